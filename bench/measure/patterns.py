"""Hit ratios on made-up traffic, for what read-through traces lack: writes before reads, scans and change."""
import functools
import itertools
import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from .cli import print_table, progress
from .servers import Program, running
from .wire import Client, batches, keys

CACHE_MEGABYTES = 64
VALUE_SIZE = 1000
CHUNK_SIZE = 100_000
CACHEFUL = 56_000  # about what memcached holds; fixed, so that every server gets the same traffic
BATCH = 40  # small beside the cache, so reordering within a batch hardly moves a result
SERVED_KEY = re.compile(rb"VALUE (\S+)")


class Cache:
    """A server as an application uses it. Each call takes one batch, and reads return how many hit."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.refused = 0

    def write(self, names: Iterable[bytes], size: int = VALUE_SIZE) -> None:
        self.refused += self._client.store(names, size)

    def read(self, names: Iterable[bytes]) -> int:
        return self._client.count_present(names)

    def read_through(self, names: list[bytes], size: int = VALUE_SIZE) -> int:
        served = set(SERVED_KEY.findall(self._client.fetch(names)))
        missing = [name for name in names if name not in served]
        self.write(missing, size)
        return len(names) - len(missing)


class Popular:
    """A set of keys that are all equally likely to be read."""

    def __init__(self, prefix: bytes, count: int) -> None:
        self.names = list(keys(prefix, count))
        self._rng = random.Random(1)

    def pick(self, count: int) -> list[bytes]:
        return self._rng.choices(self.names, k=count)

    def serve(self, cache: Cache, reads: int) -> float:
        return sum(map(cache.read_through, batches(self.pick(reads), BATCH))) / reads


def _key(prefix: bytes, number: int) -> bytes:
    return b"%b:%0*d" % (prefix, 19 - len(prefix), number)


def _stream(count: int, batch: int = BATCH) -> Iterator[tuple[range, bool]]:
    """Batches of serial numbers, and whether each is scored. The first half is for the server to adapt."""
    return ((range(start, start + batch), start >= count // 2) for start in range(0, count, batch))


def _fill(cache: Cache) -> None:
    """Leaves the cache full of items that look valuable and are never wanted again."""
    for batch in batches(keys(b"old", 2 * CACHEFUL), BATCH):
        cache.write(batch)
        cache.read(batch * 3)


def read_once(cache: Cache, after: float, hot_keys: int = 0) -> float:
    """Each key is read when `after` of a cache-full of newer keys has been written."""
    delay, hot = int(after * CACHEFUL), Popular(b"hot", hot_keys)
    hits = reads = 0
    for numbers, scored in _stream(6 * CACHEFUL):
        cache.write(_key(b"new", number) for number in numbers)
        found = cache.read(_key(b"new", number - delay) for number in numbers if number >= delay)
        if scored:
            hits, reads = hits + found, reads + len(numbers)
        if hot_keys:
            cache.read_through(hot.pick(len(numbers)))
    return hits / reads


def newest(cache: Cache, share: float, size: int = VALUE_SIZE, unread_each: int = 0) -> float:
    """Each write comes with a read of a recent key, and with `unread_each` small items that nobody reads."""
    per_cacheful = CACHEFUL * VALUE_SIZE // (size + unread_each * VALUE_SIZE)
    window, rng = int(share * per_cacheful), random.Random(1)
    unread = (_key(b"unread", number) for number in itertools.count())
    hits = reads = 0
    for numbers, scored in _stream(6 * per_cacheful, max(1, BATCH * VALUE_SIZE // size)):
        cache.write((_key(b"new", number) for number in numbers), size)
        cache.write(itertools.islice(unread, unread_each * len(numbers)))
        wanted = [_key(b"new", max(0, number - rng.randrange(window))) for number in numbers]
        found = cache.read_through(wanted, size)
        if scored:
            hits, reads = hits + found, reads + len(numbers)
    return hits / reads


def scan(cache: Cache, reads_per_key: float) -> float:
    """The share of half a cache of popular keys that is still served when the scan ends."""
    popular = Popular(b"hot", CACHEFUL // 2)
    popular.serve(cache, 8 * CACHEFUL)
    for batch in batches(keys(b"scan", 3 * CACHEFUL), BATCH):
        cache.read_through(batch + popular.pick(round(reads_per_key * len(batch))))
    return cache.read(popular.names) / len(popular.names)


def surprise(cache: Cache) -> float:
    """A server has every reason to think that new keys go unread, and then a few sessions are read."""
    popular = Popular(b"hot", CACHEFUL * 3 // 2)
    unread = (_key(b"unread", number) for number in itertools.count())

    def churn(cachefuls: float) -> None:
        written = 0
        while written < cachefuls * CACHEFUL:
            cache.write(itertools.islice(unread, BATCH))
            misses = BATCH - cache.read_through(popular.pick(BATCH))
            written += BATCH + misses

    sessions = list(keys(b"session", 300))
    churn(8)
    cache.write(sessions)
    churn(0.2)
    return cache.read(sessions) / len(sessions)


def change(cache: Cache) -> float:
    """Either set fits, but not both. First reads of a key hold even a perfect cache to about 0.96.

    Time is counted in reads, since a server that has adapted is no longer written to.
    """
    before, after = (Popular(prefix, CACHEFUL * 3 // 4) for prefix in (b"before", b"after"))
    before.serve(cache, 8 * CACHEFUL)
    after.serve(cache, 2 * CACHEFUL)
    return after.serve(cache, CACHEFUL)


def loop(cache: Cache) -> float:
    """The last three of six laps. LRU never hits, and keeping a fixed part hits about two times in three."""
    lap = list(keys(b"loop", CACHEFUL * 3 // 2))
    hits = [sum(map(cache.read_through, batches(lap, BATCH))) for _ in range(6)]
    return sum(hits[3:]) / (3 * len(lap))


Pattern = Callable[[Cache], float]
PATTERNS: dict[str, tuple[str, Pattern]] = {
    "once-15": ("each key is read once, after 15% of the cache has been written",
                functools.partial(read_once, after=0.15)),
    "once-50": ("each key is read once, after 50%", functools.partial(read_once, after=0.5)),
    "once-25-hot": ("each key is read once, after 25%, beside 10,000 hot keys",
                    functools.partial(read_once, after=0.25, hot_keys=10_000)),
    "newest-30": ("a stream of writes, with reads over the newest 30%", functools.partial(newest, share=0.3)),
    "newest-60": ("a stream of writes, with reads over the newest 60%", functools.partial(newest, share=0.6)),
    "scan-busy": ("popular keys after a scan of three times the cache, read during it",
                  functools.partial(scan, reads_per_key=0.25)),
    "scan-quiet": ("popular keys after that scan, not read during it",
                   functools.partial(scan, reads_per_key=0)),
    "surprise": ("sessions read after 20%, where new keys have long gone unread", surprise),
    "change": ("one popular set replaces another: the third cache-full of reads", change),
    "loop": ("a loop over 1.5 times the cache", loop),
    "chunks": ("100 kB chunks read over the newest 30%, beside an equal volume of unread items",
               functools.partial(newest, share=0.3, size=CHUNK_SIZE, unread_each=CHUNK_SIZE // VALUE_SIZE)),
}


def _measure(program: Program, pattern: Pattern) -> str:
    with running(program, CACHE_MEGABYTES, 2) as server, server.connect() as client:
        cache = Cache(client)
        _fill(cache)
        hit_ratio = pattern(cache)
    return f"{hit_ratio:.3f}" + (f" ({cache.refused:,} refused)" if cache.refused else "")


def report_patterns(names: Sequence[str], programs: Sequence[Program]) -> None:
    rows = []
    for name in names:
        traffic, pattern = PATTERNS[name]
        cells = [_measure(program, pattern) for program in programs]
        rows.append([name, traffic, *cells])
        progress("  ".join([name, *cells]))
    title = f"Hit ratio at `-m {CACHE_MEGABYTES}` with 1 kB values, in a cache full of items read three times"
    print_table(title, ["pattern", "traffic", *(program.name for program in programs)], rows)
