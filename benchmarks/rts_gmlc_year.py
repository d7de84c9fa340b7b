"""A year of RTS-GMLC in DC with line outages, on several workers and on one."""

from __future__ import annotations

import json

import pandas as pd

from benchmarks.processes import timed
from benchmarks.rts_gmlc_source import parser_for, study_in

_KILL_AFTER_S = 24 * 3600


def main() -> None:
    parser = parser_for(__doc__, "2020-01-01", 366)
    parser.add_argument(
        "--workers", type=int, nargs="+", default=[2, 1], help="the last is the base"
    )
    given = parser.parse_args()
    command = ["-m", "gridbender", "simulate", study_in(given), "--quiet", "--overwrite"]
    command += ["--start", given.start, "--days", given.days]
    command += [f"--set={each}" for each in given.overrides]
    rows = []
    for workers in given.workers:
        folder = given.out / f"workers-{workers}"
        (folder / "summary.json").unlink(missing_ok=True)
        record, printed = timed([*command, "--workers", workers, "--out", folder], _KILL_AFTER_S)
        if not (folder / "summary.json").exists():
            raise SystemExit(printed)
        summary = json.loads((folder / "summary.json").read_text())
        steps = pd.read_csv(folder / "steps.csv")
        rows.append(
            {"workers": workers, "status": summary["status"], **record}
            | {"cpu_s_per_day": steps["cpu_s"].mean(), "longest_day_s": steps["cpu_s"].max()}
            | {"cost": summary["objective"], "shed_mwh": summary["details"].get("shed_mwh")}
            | summary["counts"]
        )
        print(rows[-1], flush=True)
    table = pd.DataFrame(rows)
    table.insert(3, "ratio", table["seconds"].iloc[-1] / table["seconds"])
    print(table.to_string(index=False, float_format="{:,.2f}".format))


if __name__ == "__main__":
    main()
