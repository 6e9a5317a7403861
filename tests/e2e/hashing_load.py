"""A load through pymemcache's consistent hashing, which knows what each of its keys should hold."""
import random
from collections import namedtuple

from pymemcache.client.hash import HashClient

from clients import TIMEOUT

Audit = namedtuple("Audit", "lost stale")  # a share of the live keys, and a number of keys


def hashing_client(addresses, **options):
    return HashClient(list(addresses), default_noreply=False, no_delay=True, timeout=TIMEOUT, **options)


class CheckingLoad:
    """Each value is written once, so a value that has been replaced or deleted shows when it comes back."""

    def __init__(self, prefix="key", count=600):
        self._random = random.Random(prefix)
        self._values = {f"{prefix}:{number}": None for number in range(count)}
        self._writes = 0

    def _set(self, client, key):
        self._writes += 1
        self._values[key] = b"%d" % self._writes
        client.set(key, self._values[key])

    def fill(self, client):
        for key in self._values:
            self._set(client, key)

    def change(self, client, share=0.5):
        """Deletes a third of this share of the keys, and sets the others."""
        for key in self._random.sample(list(self._values), int(share * len(self._values))):
            if self._random.randrange(3) == 0:
                self._values[key] = None
                client.delete(key)
            else:
                self._set(client, key)

    def audit(self, client):
        found = {key: client.get(key) for key in self._values}
        live = [key for key, value in self._values.items() if value is not None]
        return Audit(sum(found[key] is None for key in live) / max(len(live), 1),
                     sum(found[key] not in (None, value) for key, value in self._values.items()))
