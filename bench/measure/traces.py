"""Miss ratios on recorded request traces."""
import lzma
import random
import struct
from pathlib import Path

from .cli import BenchError
from .servers import MIB, Program, running
from .wire import set_request

MOST_REQUESTS = 500_000
CACHE_MEGABYTES = 32
LARGEST_VALUE = 1_000_000


class Trace:
    """A run of big-endian 32-bit keys, plain or xz-packed. Each key gets a size of its own."""

    def __init__(self, path: Path) -> None:
        self.name = path.name.partition(".")[0]
        try:
            with lzma.open(path) if path.suffix == ".xz" else path.open("rb") as file:
                data = file.read(4 * MOST_REQUESTS)
            self._requests: list[int] = [key for key, in struct.iter_unpack(">I", data)]
        except (lzma.LZMAError, EOFError, struct.error) as error:
            raise BenchError(f"{path} is not a trace of 32-bit keys: {error}") from None
        distinct = dict.fromkeys(self._requests)
        mean = 8 * CACHE_MEGABYTES * MIB / max(1, len(distinct))
        if 1.5 * mean > LARGEST_VALUE:
            raise BenchError(f"{path} has too few keys ({len(distinct)}) to fill the cache eight times")
        rng = random.Random(1)
        self._sizes = {key: int(mean * rng.uniform(0.5, 1.5)) for key in distinct}

    def replay(self, program: Program) -> tuple[float, int]:
        """The miss ratio, and the peak resident size, which shows a server that hits by overshooting -m.

        Requests go one at a time. The set that follows a miss travels with the next get.
        """
        misses, refill = 0, b""
        with running(program, CACHE_MEGABYTES, 2) as server, server.connect() as client:
            for number in self._requests:
                key = b"trace:%014d" % number
                hit = b"VALUE " in client.ask(refill + b"get %b\r\n" % key, b"END\r\n")[:200]
                refill = b"" if hit else set_request(key, self._sizes[number])
                misses += not hit
            return misses / len(self._requests), server.resident_bytes(peak=True)
