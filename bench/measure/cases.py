"""The rows of the speed comparison."""
from dataclasses import dataclass, replace

from .load import workload
from .servers import IDLE_CONNECTIONS


@dataclass(frozen=True)
class Case:
    name: str
    load_flags: tuple[str, ...]
    protocol: str = "text"
    megabytes: int = 2048
    ringcached_flags: tuple[str, ...] = ()
    evicting: bool = False  # otherwise every key must be present
    item_megabytes: int = 1
    tls: bool = False
    idle_connections: int = 0
    baseline: "Case | None" = None  # measured in the same rounds, to compare each server with itself


def _shipped(name: str) -> Case:
    return Case(name, workload(name))


def _shape(name: str, flags: str, megabytes: int = 2048, tls: bool = False) -> Case:
    return Case(name, tuple(flags.split()), megabytes=megabytes, evicting=megabytes < 2048, item_megabytes=2,
                tls=tls)


PIPELINED, UNPIPELINED = _shipped("pipelined"), _shipped("unpipelined")

HEADLINE = [PIPELINED, _shipped("multiget"), _shipped("writes"), UNPIPELINED, _shipped("single"),
            _shipped("large")]

EXTRA = [
    *(replace(case, name=f"{case.name}-epoll", ringcached_flags=("--io", "epoll"))
      for case in (PIPELINED, UNPIPELINED)),
    *(replace(PIPELINED, name=protocol, protocol=protocol) for protocol in ("meta", "binary")),
    *(_shipped(f"twitter-{shape}") for shape in ("18-37", "20-273", "67-2439", "42-101", "49-28")),
    Case("large-writes", (*workload("large"), "--value-size", "500000", "--set-ratio", "1")),
    # About three keys for each that fits, so most sets evict.
    Case("evicting", (*PIPELINED.load_flags, "--keys", "2500000", "--set-ratio", "0.5"), megabytes=128,
         evicting=True),
    replace(UNPIPELINED, name="idle-10k", idle_connections=IDLE_CONNECTIONS, baseline=UNPIPELINED),
    Case("keys-10m", (*PIPELINED.load_flags, "--keys", "10000000"), megabytes=4096, baseline=PIPELINED),
]

SHAPES = [
    _shape("set-12kB", "--value-size 12kB --keys 50000 --connections 32 --depth 2 --set-ratio 1"),
    _shape("set-40kB", "--value-size 40kB --keys 15000 --connections 32 --set-ratio 1"),
    _shape("set-500kB", "--value-size 500kB --keys 1200 --connections 8 --set-ratio 1"),
    _shape("set-1.5MB", "--value-size 1500kB --keys 400 --connections 8 --set-ratio 1"),
    _shape("4kB", "--value-size 4kB --keys 100000 --connections 32 --depth 8"),
    _shape("12kB", "--value-size 12kB --keys 50000 --connections 32 --depth 4"),
    _shape("100kB-tls", "--value-size 100kB --keys 2000 --connections 16", tls=True),
    _shape("unpipelined-tls", "--keys 100000 --connections 64", tls=True),
    _shape("evicting-sets", "--keys 2000000 --connections 32 --depth 32 --set-ratio 1", megabytes=64),
    _shape("evicting-mixed", "--keys 60000 --value-size log:50..100kB --zipf 0.9 --set-on-miss "
           "--connections 32 --depth 4", megabytes=256),
]
