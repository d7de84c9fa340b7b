"""A small made-up system, written out in each version of the RAW format."""

from cases.networks import read_network

END_OF = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE"),
    *("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION"),
    *("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER"),
    *("FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
)


def raw_text(version=33, **added):
    """`fixed_shunt="..."` adds records to that section."""
    new, newest = version >= 34, version == 35

    def ratings(mva):
        return f"{mva},{mva + 10},{mva + 20}" + ",0" * 9 * new

    def bus(number, name, kv, kind):
        return f"{number},'{name}',{kv},{kind},1,1,1,1.0,0.0" + ",1.1,0.9,1.1,0.9" * (version > 32)

    def machine(at, name, mw, vm_pu):
        return (
            f"{at},'{name}',{mw},0,90,-80,{vm_pu},0{',0' * newest},100,0,1,0,0,1,1,100,200,5"
            f"{',0' * newest},1,1"
        )

    def line(ends, x, shunts="0,0,0,0"):
        name = "'a line'," * new
        return f"{ends},0.01,{x},0.04,{name}{ratings(100)},{shunts},1,1,0,1,1"

    def winding(ratio, kv, shift, mva):
        return f"{ratio},{kv},{shift},{ratings(mva)},0,0{',0' * newest},1.1,0.9,1.1,0.9,33,0,0,0,0"

    records = {
        "BUS": [
            *(bus(1, "North", 230, 3), bus(2, "South, 2/3", 230, 1)),
            *(bus(3, "Town", 115, 1), bus(4, "Plant", 13.8, 2)),
        ],
        "LOAD": ["2,'1',1,1,1,50,10,0,0,0,0,1,1", "3,'1',1,1,1,70,20,0,0,0,0,1,1"],
        "FIXED SHUNT": ["3,'1',1,1,10"],
        "GENERATOR": [
            machine(1, "1", 90, 1.02),
            machine(4, "A", 20, 1.01),
            machine(4, "B", 10, 1.01),
        ],
        "BRANCH": [line("1,2,'1'", 0.1, "0.001,-0.05,0.002,0.03"), line("1,2,'2'", 0.12)],
        "TRANSFORMER": [
            "2,3,0,'T1',2,3,1,0,0,2,'two',1,1,1",
            "200000,0.12,150",
            winding(236, 230, 2, 150),
            "118,115",
            "2,3,4,'T2',3,2,1,0,0,2,'three',1,1,1",
            "0.002,0.1,200,0.003,0.15,50,0.004,0.2,40,1.0,0",
            *(winding(1.03, 230, 0, 200), winding(0.99, 115, 0, 100), winding(1.02, 13.8, 30, 50)),
        ],
        "SWITCHED SHUNT": [
            "2,'1',1,0,1,1.05,0.95,0,0,100,'',12,1,3,6"
            if newest
            else "2,1,0,1,1.05,0.95,0,100,'',12,3,6"
        ],
    }
    sections = [name for name in END_OF if new or "SWITCHING" not in name][
        : -1 if version == 32 else None
    ]
    lines = [f"0, 100.0, {version}, 0, 1, 50.0 / made up", "A title", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA"] * newest
    for name, following in zip(sections, [*sections[1:], ""], strict=True):
        extra = added.get(name.lower().replace(" ", "_").replace("-", "_"))
        lines += [*records.get(name, []), *[extra] * bool(extra)]
        lines.append(f"0 / END OF {name} DATA" + f", BEGIN {following} DATA" * bool(following))
    return "\n".join([*lines, "Q", ""])


def read_raw(folder, text, encoding="utf-8"):
    (folder / "case.raw").write_bytes(text.encode(encoding))
    return read_network(folder / "case.raw")
