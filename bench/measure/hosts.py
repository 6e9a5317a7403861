"""Two hosts on this machine: a pair of network namespaces with a virtual cable between them. It needs root.

Each host handles the packets that it receives on a core of its own. So the server does not pay for its
client's half of TCP, as it does on loopback, and what it sends without a copy is copied on the client's core,
where a network card would have written it.
"""
import contextlib
import ctypes
import os
import secrets
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass

from .cli import BenchError

CLONE_NEWNET = 0x40000000
LINK = "cable"  # the name of the interface on both hosts
# This range is reserved for benchmarks, and neither host has a route to anywhere else.
ADDRESSES = "198.18.0.1", "198.18.0.2"


def _run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchError(f"{' '.join(command)} failed: {done.stderr.strip()}")


def _join(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, CLONE_NEWNET) != 0:
        raise BenchError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


@dataclass(frozen=True)
class Host:
    name: str
    address: str

    def run(self, *command: str) -> None:
        _run("ip", "netns", "exec", self.name, *command)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """The sockets and processes that this thread makes in the context belong to the host for good."""
        with open("/proc/thread-self/ns/net", "rb") as home, open(f"/run/netns/{self.name}", "rb") as away:
            _join(away.fileno())
            try:
                yield
            finally:
                _join(home.fileno())


def _cpu_mask(core: int) -> str:
    """As sysfs takes it, with a comma after every 32 bits."""
    return f"{1 << core % 32:x}" + ",00000000" * (core // 32)


@contextlib.contextmanager
def two_hosts(server_core: int, client_core: int) -> Iterator[tuple[Host, Host]]:
    """The server's host and the client's. Their names are unique, so several pairs can exist at once."""
    prefix = f"ringcache-{secrets.token_hex(4)}"
    server, client = Host(f"{prefix}-server", ADDRESSES[0]), Host(f"{prefix}-client", ADDRESSES[1])
    with contextlib.ExitStack() as stack:
        for host in server, client:
            _run("ip", "netns", "add", host.name)
            stack.callback(_run, "ip", "netns", "delete", host.name)
        server.run("ip", "link", "add", LINK, "type", "veth", "peer", "name", LINK, "netns", client.name)
        for host, core in (server, server_core), (client, client_core):
            host.run("sh", "-ec", f"ip address add {host.address}/30 dev {LINK}; ip link set {LINK} up; "
                     f"ip link set lo up; echo {_cpu_mask(core)} >/sys/class/net/{LINK}/queues/rx-0/rps_cpus")
        yield server, client
