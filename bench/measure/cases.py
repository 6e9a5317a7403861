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
    idle_connections: int = 0
    baseline: "Case | None" = None  # measured in the same rounds, to compare each server with itself


def _shipped(name: str) -> Case:
    return Case(name, workload(name))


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
