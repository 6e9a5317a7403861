"""Whether a small family of keys stays in the cache while it is in use, beside traffic that fills the rest.

A server can have few misses in total and still lose every lock or session, so each row scores only the
family. Time is counted in cache-fulls of bytes written, which makes it the same for every server.
"""
import itertools
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from .cli import BenchError, print_table, progress
from .servers import MIB, Program, running
from .wire import Client, batches, keys, noise

ITEM_OVERHEAD = 70  # a key and a header, roughly
BATCH_BYTES = 100_000
LONGEST_COUNTER = 20
ABSENT = (b"END", b"EN", b"NF", b"NS", b"NOT_FOUND", b"NOT_STORED")


def _exchange(client: Client, requests: Iterable[bytes], size: int) -> list[bytes]:
    """One reply for each request. `size` is about what a request or its reply carries."""
    replies: list[bytes] = []
    for batch in batches(requests, max(1, BATCH_BYTES // (size + ITEM_OVERHEAD))):
        replies += client.ask(b"mn\r\n".join([*batch, b""]), b"MN\r\n", len(batch)).split(b"MN\r\n")[:-1]
    if errors := [reply for reply in replies if reply.startswith((b"ERROR", b"CLIENT_ERROR"))]:
        raise BenchError(f"the server answered {errors[0]!r}")
    return replies


def _request(template: str, key: bytes, size: int, token: bytes = b"") -> bytes:
    """A short value is all ones, so that it is a counter."""
    value = b"1" * size if size <= LONGEST_COUNTER else noise(key, size)
    fields = {b"key": key, b"size": size, b"value": value, b"token": token}
    return template.encode() % fields + b"\r\n"


SET = "set %(key)b 0 0 %(size)d\r\n%(value)b"
CAS = "cas %(key)b 0 0 %(size)d %(token)b\r\n%(value)b"
# Uses a batch of keys whose values have a size, and returns the keys that it did not find.
Use = Callable[[Client, Sequence[bytes], int], list[bytes]]


def _command(template: str, absent: tuple[bytes, ...] = ABSENT) -> Use:
    def use(client: Client, names: Sequence[bytes], size: int) -> list[bytes]:
        replies = _exchange(client, (_request(template, name, size) for name in names), size)
        return [name for name, reply in zip(names, replies) if reply.startswith(absent)]
    return use


def _read_and_swap(client: Client, names: Sequence[bytes], size: int) -> list[bytes]:
    replies = _exchange(client, (b"gets %b\r\n" % name for name in names), size)
    tokens = {name: reply.split()[4] for name, reply in zip(names, replies) if reply.startswith(b"VALUE")}
    _exchange(client, (_request(CAS, name, size, token) for name, token in tokens.items()), size)
    return [name for name in names if name not in tokens]


USES: dict[str, Use] = {
    "get": _command("get %(key)b"),
    "gat": _command("gat 86400 %(key)b"),
    "touch": _command("touch %(key)b 86400"),
    "incr": _command("incr %(key)b 1"),
    "add": _command("add %(key)b 0 3600 %(size)d\r\n%(value)b", absent=(b"STORED",)),
    "append": _command("append %(key)b 0 0 2\r\n11"),
    "prepend": _command("prepend %(key)b 0 0 2\r\n11"),
    "replace": _command("replace %(key)b 0 0 %(size)d\r\n%(value)b"),
    "cas": _read_and_swap,
    "mg": _command("mg %(key)b"),
    "mg T": _command("mg %(key)b T86400"),
    "ma": _command("ma %(key)b"),
    "ms ME": _command("ms %(key)b %(size)d ME T3600\r\n%(value)b", absent=(b"HD",)),
    "ms MA": _command("ms %(key)b 2 MA\r\n11"),
}


def _store(client: Client, names: Iterable[bytes], size: int) -> None:
    _exchange(client, (_request(SET, name, size) for name in names), size)


class LookAside:
    """Reads of keys with Zipf's popularity, over eight times the cache. Each miss is stored."""

    def __init__(self, client: Client, cache_bytes: int, sizes: Sequence[int]) -> None:
        self._client, self._cache_bytes, self._sizes = client, cache_bytes, sizes
        self._rng = random.Random(1)
        mean = sum(sizes) // len(sizes) + ITEM_OVERHEAD
        self._ranks = range(8 * cache_bytes // mean)
        self._weights = list(itertools.accumulate((rank + 1) ** -0.9 for rank in self._ranks))
        self._batch = max(1, 2 * BATCH_BYTES // mean)
        self._owed = 0.0

    def write(self, cachefuls: float) -> None:
        self._owed += cachefuls * self._cache_bytes
        while self._owed > 0:
            ranks = self._rng.choices(self._ranks, cum_weights=self._weights, k=self._batch)
            lines = self._client.ask(b"".join(b"mg page:%d\r\n" % rank for rank in ranks), count=len(ranks))
            missed = {rank: self._sizes[rank % len(self._sizes)]
                      for rank, line in zip(ranks, lines.splitlines()) if line == b"EN"}
            stores = (_request(SET, b"page:%d" % rank, size) for rank, size in missed.items())
            self._client.ask(b"".join(stores) + b"mn\r\n", b"MN\r\n")
            self._owed -= sum(missed.values()) + len(missed) * ITEM_OVERHEAD


ONE_SIZE = (1000,)
SMALL_SIZE = (300,)
MANY_SIZES = tuple(round(50 * 1.25 ** step) for step in range(30))


class Row(Protocol):
    @property
    def megabytes(self) -> int: ...

    def describe(self) -> str: ...

    def run(self, client: Client) -> tuple[int, int]:
        """Returns how many of the family's uses found no key, and how many there were."""


@dataclass(frozen=True)
class RegularUse:
    """Each key is used once in `gap` cache-fulls, and is stored again if it has gone."""
    command: str
    count: int
    size: int
    gap: float
    beside: Sequence[int] = ONE_SIZE
    megabytes: int = 64

    def describe(self) -> str:
        low, high = min(self.beside), max(self.beside)
        others = f"{low:,}" if low == high else f"{low:,} to {high:,}"
        return (f"{self.count:,} keys of {self.size:,} B, `{self.command}` every {self.gap} cache-fulls, "
                f"beside {others} B")

    def run(self, client: Client) -> tuple[int, int]:
        # The keys are used in slices, so that their uses are spread over the gap.
        slices = max(1, round(self.gap / 0.05))
        names = list(keys(b"family", self.count))
        others = LookAside(client, self.megabytes * MIB, self.beside)
        # memcached gives a size class its pages only while some are free.
        _store(client, names, self.size)
        others.write(2)
        rounds, lost = max(4, round(5 / self.gap)), 0
        for lap, first in itertools.product(range(rounds + 1), range(slices)):
            absent = names[first::slices]
            if lap != 0:
                absent = USES[self.command](client, absent, self.size)
                lost += len(absent)
            _store(client, absent, self.size)
            others.write(self.gap / slices)
        return lost, rounds * self.count


@dataclass(frozen=True)
class FirstFlood:
    """Keys that have been read twice lie idle, while values of a new size pass that nobody reads."""
    size: int
    flood_size: int
    share: float = 0.125
    cachefuls: int = 5
    megabytes: int = 64

    def describe(self) -> str:
        return (f"idle keys of {self.size:,} B in {self.share:.0%} of the cache, after {self.cachefuls} "
                f"cache-fulls of {self.flood_size:,} B that nobody reads")

    def run(self, client: Client) -> tuple[int, int]:
        cache_bytes = self.megabytes * MIB
        names = list(keys(b"family", int(self.share * cache_bytes) // (self.size + ITEM_OVERHEAD)))
        _store(client, names, self.size)
        client.count_present(names * 2)
        flood = keys(b"flood", self.cachefuls * cache_bytes // (self.flood_size + ITEM_OVERHEAD))
        client.store(flood, self.flood_size)
        return len(names) - client.count_present(names), len(names)


@dataclass(frozen=True)
class LaggingReader:
    """A queue whose reader follows closely for eight cache-fulls, and then lags for three."""
    size: int
    lag: float
    megabytes: int = 64

    def describe(self) -> str:
        return (f"values of {self.size:,} B at `-m {self.megabytes}`, each read once, by a reader that falls "
                f"behind by {self.lag:.0%} of the cache")

    def run(self, client: Client) -> tuple[int, int]:
        cacheful = self.megabytes * MIB // (self.size + ITEM_OVERHEAD)
        names = list(keys(b"family", 11 * cacheful))
        step = max(1, BATCH_BYTES // self.size)
        read = lost = 0
        for start in range(0, len(names), step):
            client.store(names[start:start + step], self.size)
            behind = 4 * step if start < 8 * cacheful else int(self.lag * cacheful)
            due = names[read:max(read, start - behind)]
            lost += len(USES["mg"](client, due, 0))
            read += len(due)
        return lost, read


FAMILIES: dict[str, Row] = {
    "held-locks": RegularUse("add", 1000, 36, 0.1),
    "held-locks-meta": RegularUse("ms ME", 2000, 100, 0.3, MANY_SIZES),
    "appended-logs": RegularUse("append", 600, 5000, 0.2),
    "appended-lists": RegularUse("ms MA", 5000, 60, 0.5, MANY_SIZES),
    "prepended-feeds": RegularUse("prepend", 1000, 2500, 0.5, SMALL_SIZE),
    "replaced-states": RegularUse("replace", 4000, 400, 0.8),
    "swapped-carts": RegularUse("cas", 1000, 3000, 0.6, MANY_SIZES),
    "large-pages": RegularUse("get", 600, 10_000, 0.4),
    "large-pages-mixed": RegularUse("mg", 60, 60_000, 0.4, MANY_SIZES),
    "touched-sessions": RegularUse("touch", 5000, 200, 1.5),
    "renewed-sessions": RegularUse("gat", 1500, 2000, 1.0, SMALL_SIZE),
    "renewed-sessions-meta": RegularUse("mg T", 5000, 200, 0.7, MANY_SIZES),
    "slow-counters": RegularUse("incr", 5000, 1, 1.5),
    "slow-counters-meta": RegularUse("ma", 5000, 1, 3.0, MANY_SIZES),
    "first-flood": FirstFlood(800, 8000),
    "first-flood-small": FirstFlood(20_000, 300),
    "lagging-reader": LaggingReader(1_250_000, 0.45, megabytes=256),
    "lagging-reader-small": LaggingReader(2000, 0.6),
}


def _measure(program: Program, row: Row) -> str:
    with running(program.with_item_limit(2), row.megabytes, 2) as server, server.connect() as client:
        lost, uses = row.run(client)
    return f"{1 - lost / uses:.3f}" + (f" ({lost:,} lost)" if lost else "")


def report_families(names: Sequence[str], programs: Sequence[Program]) -> None:
    rows = []
    for name in names:
        cells = [_measure(program, FAMILIES[name]) for program in programs]
        rows.append([name, FAMILIES[name].describe(), *cells])
        progress("  ".join([name, *cells]))
    title = "Share of a family's uses that found the key, at `-m 64` unless the row says otherwise"
    print_table(title, ["family", "traffic", *(program.name for program in programs)], rows)
