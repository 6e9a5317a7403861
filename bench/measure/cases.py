"""The rows of the speed comparison."""
from dataclasses import dataclass, replace

from .load import workload
from .servers import IDLE_CONNECTIONS

ROOMY_MEGABYTES = 2048


@dataclass(frozen=True)
class Case:
    name: str
    load_flags: tuple[str, ...]
    protocol: str = "text"
    megabytes: int = ROOMY_MEGABYTES  # with less the cache evicts, and otherwise every key must be present
    ringcached_flags: tuple[str, ...] = ()
    item_megabytes: int = 1
    tls: bool = False
    idle_connections: int = 0
    workers: int = 1  # more than one are not pinned, and share the cores with as many threads of load
    baseline: "Case | None" = None  # measured in the same rounds, to compare each server with itself

    @property
    def evicts(self) -> bool:
        return self.megabytes < ROOMY_MEGABYTES


def _shipped(name: str) -> Case:
    return Case(name, workload(name))


def _shape(name: str, flags: str) -> Case:
    return Case(name, tuple(flags.split()), item_megabytes=2)


def _on_epoll(case: Case) -> Case:
    return replace(case, ringcached_flags=("--io", "epoll"))


PIPELINED, UNPIPELINED = _shipped("pipelined"), _shipped("unpipelined")

HEADLINE = [PIPELINED, _shipped("multiget"), _shipped("writes"), UNPIPELINED, _shipped("single"),
            _shipped("large")]

SHAPES = [
    _shape("4kB", "--value-size 4kB --keys 100000 --connections 32 --depth 8"),
    _shape("12kB", "--value-size 12kB --keys 50000 --connections 32 --depth 4"),
    _shape("set-12kB", "--value-size 12kB --keys 50000 --connections 32 --depth 2 --set-ratio 1"),
    _shape("set-40kB", "--value-size 40kB --keys 15000 --connections 32 --set-ratio 1"),
    _shape("set-500kB", "--value-size 500kB --keys 1200 --connections 8 --set-ratio 1"),
    _shape("set-1.5MB", "--value-size 1500kB --keys 400 --connections 8 --set-ratio 1"),
    replace(_shape("evicting-sets", "--keys 2000000 --connections 32 --depth 32 --set-ratio 1"),
            megabytes=64),
    replace(_shape("evicting-mixed", "--keys 60000 --value-size log:50..100kB --zipf 0.9 --set-on-miss "
                   "--connections 32 --depth 4"), megabytes=256),
    _on_epoll(replace(PIPELINED, name="pipelined-epoll")),
    _on_epoll(_shape("unpipelined-epoll", "--keys 300000 --connections 128")),
    _on_epoll(_shape("reconnecting-epoll", "--keys 10000 --connections 16 --reconnect-after 5")),
    replace(_shape("unpipelined-tls", "--keys 100000 --connections 64"), tls=True),
    replace(_shape("100kB-tls", "--value-size 100kB --keys 2000 --connections 16"), tls=True),
    *(replace(PIPELINED, name=protocol, protocol=protocol) for protocol in ("meta", "binary")),
]

TWITTER = [_shipped(f"twitter-{shape}") for shape in ("18-37", "20-273", "67-2439", "42-101", "49-28")]

_ZIPF = Case("one-worker", (*PIPELINED.load_flags, "--zipf", "0.99"))
GROWTH = [
    replace(_ZIPF, name="two-workers", workers=2, baseline=_ZIPF),
    replace(UNPIPELINED, name="idle-10k", idle_connections=IDLE_CONNECTIONS, baseline=UNPIPELINED),
    Case("keys-10m", (*PIPELINED.load_flags, "--keys", "10000000"), megabytes=4096, baseline=PIPELINED),
]

SIZES = {"100 B": 100, "1 kB": 1000, "4 kB": 4000, "12 kB": 12_000, "40 kB": 40_000, "100 kB": 100_000,
         "500 kB": 500_000, "1.5 MB": 1_500_000}
SIZE_SERIES = ["gets", "sets", "pipelined gets", "pipelined sets"]


def sized(label: str, series: str) -> Case:
    """Values of one size that total 400 MB, or a million of them. A pipeline holds up to 32 values or 48 kB,
    so from some size on it is no pipeline, and equals the case without one."""
    size, command = SIZES[label], series.split()[-1]
    depth = min(max(48_000 // size, 1), 32) if series.startswith("pipelined") else 1
    return _shape(f"{command} of {label}, depth {depth}",
                  f"--value-size {size} --keys {min(400_000_000 // size, 1_000_000)} --depth {depth} "
                  f"--connections {32 if size < 500_000 else 8} --set-ratio {int(command == 'sets')}")
