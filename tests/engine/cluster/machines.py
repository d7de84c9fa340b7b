"""Stand-ins for machines: Linux namespaces that are joined to each other and to nothing else.

Each has its own address, host name and processes. None has a default route, and none outlives the
test's process.
"""

import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

_UNSHARE = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
# From the range that is set aside for test networks.
_NETWORK = "198.18.0."


def can_be_made():
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    return tools and subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0


@dataclass(frozen=True)
class Machine:
    name: str
    address: str
    first_process: int

    def command(self, *words):
        spaces = ["--net", "--uts", "--pid", "--mount"]
        return ["nsenter", f"--target={self.first_process}", *spaces, *map(str, words)]

    def ip(self, arguments):
        command = ["nsenter", f"--target={self.first_process}", "--net", "ip", *arguments.split()]
        return subprocess.check_output(command, text=True)

    def sent_astray(self):
        """How often anything here has tried an IPv4 address beyond the wire."""
        names, counts = Path(f"/proc/{self.first_process}/net/snmp").read_text().splitlines()[:2]
        return int(counts.split()[names.split().index("OutNoRoutes")])


@contextmanager
def _machine(name, address, hosts):
    # The shell adopts the orphans, and takes them along when its input closes.
    script = f"hostname {name} && mount --bind {hosts} /etc/hosts && echo up && cat; :"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*_UNSHARE, "sh", "-c", script], **pipes) as holder:
        assert holder.stdout.readline() == b"up\n"
        (first,) = psutil.Process(holder.pid).children()
        assert not Path(f"/proc/{first.pid}/ns/net").samefile("/proc/self/ns/net")
        yield Machine(name, address, first.pid)


@contextmanager
def machines(folder, *names):
    """The first holds the switch."""
    addresses = {name: f"{_NETWORK}{number}" for number, name in enumerate(names, 1)}
    hosts = folder / "hosts"
    hosts.write_text("127.0.0.1 localhost\n" + "".join(f"{a} {n}\n" for n, a in addresses.items()))
    with ExitStack() as stack:
        first, *others = (stack.enter_context(_machine(*m, hosts)) for m in addresses.items())
        first.ip("link add wire type bridge")
        for other in others:
            first.ip(f"link add {other.name} type veth peer name wire netns {other.first_process}")
            first.ip(f"link set {other.name} master wire up")
        for machine in (first, *others):
            machine.ip("link set lo up")
            machine.ip(f"address add {machine.address}/24 dev wire")
            machine.ip("link set wire up")
            assert "default" not in machine.ip("route show table all")
        yield first, *others


def cut_off(machine, switch):
    """Its packets vanish, and its processes run on."""
    switch.ip(f"link set {machine.name} nomaster")
