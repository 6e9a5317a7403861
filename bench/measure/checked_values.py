"""Values that follow from their keys, so that every byte of a reply can be checked."""
import random
import zlib
from collections.abc import Iterable

from .cli import BenchError
from .wire import Client, batches

STARTS = 1 << 20
BATCH_BYTES = 100_000


class Values:
    """Values of one size. They are noise, so that no device can compress them."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._noise = random.Random(1).randbytes(STARTS + size)
        self._batch = max(1, BATCH_BYTES // size)

    def _of(self, key: bytes) -> bytes:
        start = zlib.crc32(key) % STARTS
        return key + self._noise[start:start + self._size - len(key)]

    def store(self, client: Client, names: Iterable[bytes]) -> int:
        """Returns how many were refused."""
        refused = 0
        for batch in batches(names, self._batch):
            request = b"".join(b"set %b 0 0 %d\r\n%b\r\n" % (key, self._size, self._of(key)) for key in batch)
            refused += len(batch) - client.ask(request, count=len(batch)).count(b"STORED")
        return refused

    def count_served(self, client: Client, names: Iterable[bytes]) -> int:
        """A wrong value ends the measurement."""
        served = 0
        for batch in batches(names, self._batch):
            reply, at = client.fetch(batch), 0
            for key in batch:
                item = b"VALUE %b 0 %d\r\n%b\r\n" % (key, self._size, self._of(key))
                if reply.startswith(item, at):
                    served, at = served + 1, at + len(item)
            if reply[at:] != b"END\r\n":
                raise BenchError(f"a wrong reply: {reply[at:at + 80]!r}")
        return served
