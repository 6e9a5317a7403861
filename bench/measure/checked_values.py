"""Values that follow from their keys, so that every byte of a reply can be checked."""
from collections.abc import Callable, Iterable

from .cli import BenchError
from .wire import Client, batches, noise, set_request

BATCH_BYTES = 100_000


class Values:
    """Noise of one size, or else the values that `of` gives for their keys, with `size` as their mean."""

    def __init__(self, size: int, of: Callable[[bytes], bytes] | None = None) -> None:
        self._of = of or (lambda key: noise(key, size))
        self._batch = max(1, BATCH_BYTES // max(size, 200))

    def store(self, client: Client, names: Iterable[bytes], ttl: int = 0) -> int:
        """Returns how many were refused."""
        return sum(client.send_sets([set_request(key, self._of(key), ttl) for key in batch])
                   for batch in batches(names, self._batch))

    def count_served(self, client: Client, names: Iterable[bytes]) -> int:
        """A wrong value ends the measurement."""
        served = 0
        for batch in batches(names, self._batch):
            reply, at = client.fetch(batch), 0
            for key in batch:
                if not reply.startswith(b"VALUE %b " % key, at):
                    continue
                value = self._of(key)
                item = b"VALUE %b 0 %d\r\n%b\r\n" % (key, len(value), value)
                if reply.startswith(item, at):
                    served, at = served + 1, at + len(item)
            if reply[at:] != b"END\r\n":
                raise BenchError(f"a wrong reply: {reply[at:at + 80]!r}")
        return served
