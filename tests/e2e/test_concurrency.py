"""Many clients on four workers, while the cache evicts, compacts and changes its size."""
import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import Op, counter_extras, storage_request
from harness import noise, wait_until

pytestmark = pytest.mark.concurrent

CLIENTS = 8


def churn(client, done):
    """Stores cold items whose size keeps changing, and moves the limit."""
    for turn in itertools.count():
        size = (60, 3000, 400, 40_000, 200_000)[turn // 4 % 5]
        count = min(1500, 1_500_000 // size)
        assert client.set_many((f"cold:{turn}:{n}", noise((turn, n), size)) for n in range(count)) == []
        if turn % 3 == 0:
            assert client.command(f"cache_memlimit {(8, 16, 12)[turn // 3 % 3]}") == b"OK"
        if done.is_set():
            return


@pytest.fixture
def server(start_on_loop):
    """A server that is kept under memory pressure until the test ends."""
    server = start_on_loop("-t", "4", "-m", "12")
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        churning = pool.submit(churn, server.connect(), done)
        try:
            wait_until(lambda: churning.done() or server.stats()["evictions"], "evictions to begin")
            yield server
        finally:
            done.set()
        churning.result()


def on_all_clients(work):
    """The results of work(number), run at once for each client."""
    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(work, range(CLIENTS)))


def value_of(key, version):
    """Every part of it names the key and the version, so that no mix of two values is a third."""
    size = (20, 300, 5000, 70, 150_000, 900, 30_000)[version % 7]
    stamp = f"{key}={version};".encode()
    return stamp * (size // len(stamp) + 1)


def test_no_value_is_torn_or_stale(server):
    keys = [f"key{n}" for n in range(3 * CLIENTS)]
    acknowledged = dict.fromkeys(keys, 0)

    def work(number):
        client, rng, hits = server.connect(), random.Random(number), 0
        for _ in range(200):
            own = rng.choice(keys[number::CLIENTS])
            client.set(own, value_of(own, acknowledged[own] + 1), flags=acknowledged[own] + 1)
            acknowledged[own] += 1
            oldest_allowed = {key: acknowledged[key] for key in rng.sample(keys, 6)}
            for item in client.items("get " + " ".join(oldest_allowed)):
                assert item.flags >= oldest_allowed[item.key], "stale"
                whole = item.value == value_of(item.key, item.flags)
                assert whole, f"{item.key} is torn"
                hits += 1
        return hits

    assert min(on_all_clients(work)) > 200


def test_no_increment_is_lost(server):
    """Eviction may restart the counter. Each life starts far from the others, and counts without a gap."""
    lives = itertools.count(1)
    span = 10**6

    def work(number):
        text, binary, seen = server.connect(), server.connect_binary(), []
        for _ in range(40):
            starts = [next(lives) * span for _ in range(25)]
            if number % 2:
                text.send(b"".join(b"ma n v N0 J%d\r\n" % start for start in starts))
                seen += [int(text.read_meta().value) for _ in starts]
            else:
                for start in starts[:5]:
                    reply = binary.call(Op.INCR, "n", extras=counter_extras(1, start))
                    seen.append(int.from_bytes(reply.value, "big"))
        return seen

    seen = sorted(itertools.chain(*on_all_clients(work)))
    lengths = Counter(value // span for value in seen)
    assert seen == [life * span + step for life, length in lengths.items() for step in range(length)]
    assert len(lengths) < 50


def test_each_cas_has_one_winner(server):
    def work(number):
        client, won = server.connect(), []
        for _ in range(250):
            if not (items := client.items("gets contested")):
                client.store("add", "contested", "0")
            elif client.store("cas", "contested", b"v" * number * 900, suffix=items[0].cas) == b"STORED":
                won.append(items[0].cas)
        return won

    won = list(itertools.chain(*on_all_clients(work)))
    assert len(won) == len(set(won)) > 100


@pytest.mark.parametrize("request_for, victory", [
    (lambda key: storage_request("add", key, "1"), b"STORED"),
    (lambda key: b"mg %b N100\r\n" % key.encode(), b"HD W")], ids=["add", "autovivify"])
def test_each_new_key_has_one_winner(start_on_loop, request_for, victory):
    """An eviction would allow a second winner, so this cache has room. Its index grows meanwhile."""
    server = start_on_loop("-t", "4")
    together = threading.Barrier(CLIENTS, timeout=30)

    def work(_):
        client, won = server.connect(), []
        for first in range(0, 5000, 250):
            keys = [f"key{n}" for n in range(first, first + 250)]
            requests = b"".join(map(request_for, keys))
            together.wait()
            client.send(requests)
            won += [key for key in keys if client.line() == victory]
        return won

    won = list(itertools.chain(*on_all_clients(work)))
    assert len(won) == len(set(won)) == 5000


def test_appends_are_whole_and_in_order(server):
    def work(number):
        client, longest = server.connect(), 0
        for step in range(120):
            record = (b"%d:%d" % (number, step)).ljust(99) + b"\n"
            assert client.meta("ms log 100 MA N0", record).code == "HD"
            log = client.get("log") or b""
            records = [tuple(map(int, log[at:at + 100].split(b":"))) for at in range(0, len(log), 100)]
            mine = [its_step for writer, its_step in records if writer == number]
            assert mine == list(range(step + 1 - len(mine), step + 1))
            longest = max(longest, len(records))
        return longest

    assert max(on_all_clients(work)) > 100
