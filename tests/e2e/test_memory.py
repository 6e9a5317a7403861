"""What -m promises: a real limit, no refusals, and memory that follows the workload."""
import random
import resource
import time

import pytest

from harness import MIB, SANITIZER, noise, wait_until

OVERHEAD = 12 * MIB
NO_MEMORY = b"SERVER_ERROR out of memory storing object"


def keys(prefix, count):
    return [f"{prefix}:{n}" for n in range(count)]


def store(client, names, size, ttl=0):
    assert client.set_many(((name, noise(name, size)) for name in names), ttl) == []


def fill(client, megabytes, size=100):
    """Stores more than fits."""
    store(client, keys(f"fill{size}", megabytes * MIB // size), size)
    assert client.stats()["evictions"] > 0


def read_through(client, names, size):
    """One pass that stores on a miss. Returns the share of hits."""
    hits = 0
    for at in range(0, len(names), 20):
        found = client.get_many(names[at:at + 20])
        store(client, [name for name in names[at:at + 20] if name not in found], size)
        hits += len(found)
    return hits / len(names)


def test_memory_is_touched_only_when_needed(start_server):
    server = start_server("-m", "4096")
    store(server.connect(), keys("k", 100), 100)
    server.assert_resident_within(32 * MIB)


@pytest.mark.parametrize("flags",
                         [("-m", 2), ("-m", 16), ("-m", 16, "-t", 16), ("-m", 16, "--eviction", "lru")],
                         ids=lambda flags: " ".join(map(str, flags)))
def test_no_set_is_refused_and_the_limit_holds(start_server, flags):
    server = start_server(*flags)
    client, megabytes, rng = server.connect(), flags[1], random.Random(1)
    fill(client, megabytes, size=300)
    stored = 0
    while stored < 8 * megabytes * MIB:
        key, value = f"k{stored}", noise(stored, int(10 ** rng.uniform(1, 6)))
        client.set(key, value)
        assert client.meta(f"mg {key} s u").flags == {"s": str(len(value))}
        stored += len(value)
    assert client.stats()["bytes"] <= megabytes * MIB
    if "-t" not in flags:
        server.assert_resident_within(megabytes * MIB + OVERHEAD)


def test_the_index_of_tiny_items_counts_against_the_limit(start_server):
    server = start_server("-m", "8")
    client = server.connect()
    client.send(b"".join(b"set %x 0 0 0 noreply\r\n\r\n" % n for n in range(400_000)))
    stats = client.stats()
    assert stats["evictions"] > 0 and stats["curr_items"] + stats["evictions"] == 400_000
    server.assert_resident_within(8 * MIB + OVERHEAD)
    client.set("large", b"v" * 1_000_000)


def test_without_eviction_a_full_cache_refuses_and_loses_nothing(start_server):
    client = start_server("-m", "8", "-M").connect()
    items = {key: noise(key, 1000) for key in keys("k", 10_000)}
    refusals = client.set_many(items.items())
    assert set(refusals) == {NO_MEMORY}
    assert client.store("set", "large", b"v" * 1_000_000) == NO_MEMORY
    held = client.get_many(items)
    assert len(held) == len(items) - len(refusals) > 5000
    assert all(items[key] == value for key, value in held.items())
    assert client.stats()["evictions"] == 0

    client.send("".join(f"delete {key} noreply\r\n" for key in list(held)[::2]))
    wait_until(lambda: client.store("set", "large", b"v" * 1_000_000) == b"STORED",
               "the freed memory to be of use")
    assert len(client.get_many(held)) == len(held) // 2


@pytest.mark.parametrize("size", [1500, 50_000])
def test_a_set_that_is_refused_for_memory_takes_the_old_value_with_it(start_server, size):
    client = start_server("-m", "8", "-M").connect()
    client.set_many([("text", b"old"), ("meta", b"old"), ("kept", b"old")])
    assert NO_MEMORY in client.set_many((key, noise(key, 1000)) for key in keys("k", 10_000))
    assert client.store("set", "text", b"v" * size) == NO_MEMORY
    assert client.meta(f"ms meta {size} MR", b"v" * size).code == NO_MEMORY.decode()
    assert client.store("replace", "kept", b"v" * size) == NO_MEMORY
    assert client.get_many(["text", "meta", "kept"]) == {"kept": b"old"}


@pytest.mark.parametrize("old, new", [(100, 5000), (5000, 200), (200, 100_000)])
def test_hits_again_within_three_passes_of_a_change_of_size(start_server, old, new):
    client = start_server("-m", "16").connect()
    fill(client, 16, old)
    working_set = keys("new", int(0.6 * 16 * MIB) // (new + 40))
    assert any(read_through(client, working_set, new) >= 0.95 for _ in range(3))


def test_a_scan_of_cold_keys_leaves_the_hot_ones(start_server):
    client = start_server("-m", "16").connect()
    hot = keys("hot", 3000)
    for other in range(4):
        read_through(client, hot, 1000)
        store(client, keys(f"other{other}", 1500), 1000)
    store(client, keys("cold", 50_000), 1000)
    assert len(client.get_many(hot)) >= 0.95 * len(hot)


def test_lru_evicts_the_least_recently_used(start_server):
    client = start_server("-m", "16", "--eviction", "lru").connect()
    store(client, ["used", "unused"], 1000)
    for n in range(30):
        store(client, keys(f"cold{n}", 1000), 1000)
        assert client.get("used")
    assert client.get("unused") is None


def test_expired_items_make_room_unasked(start_server):
    client = start_server("-m", "16").connect()
    lasting = keys("lasting", 4000)
    store(client, lasting, 1000)
    store(client, keys("brief", 8000), 1000, ttl=2)
    wait_until(lambda: client.stats()["curr_items"] == len(lasting), "the brief items to be reclaimed")
    store(client, keys("later", 2000), 4000)
    assert client.stats()["evictions"] == 0
    assert len(client.get_many(lasting)) == len(lasting)


def test_flushed_items_are_reclaimed_unasked(client):
    store(client, keys("small", 20_000), 100)
    store(client, keys("large", 10), 500_000)
    assert client.command("flush_all") == b"OK"
    wait_until(lambda: (stats := client.stats())["curr_items"] == stats["bytes"] == 0,
               "the items to be reclaimed")


@pytest.mark.skipif(bool(SANITIZER), reason="a sanitizer's own threads use CPU")
def test_an_idle_server_with_distant_expiry_times_rests(start_on_loop):
    server = start_on_loop()
    store(server.connect(), keys("k", 100_000), 10, ttl=100_000)
    before = server.cpu_seconds()
    time.sleep(1)
    assert server.cpu_seconds() - before < 0.1


def test_cache_memlimit_grows_and_shrinks_the_cache(start_server):
    server = start_server("-m", "16")
    client = server.connect()
    assert client.command("cache_memlimit 96") == b"OK"
    assert client.stats()["limit_maxbytes"] == client.stats("settings")["maxbytes"] == 96 * MIB
    names = keys("k", 16_000)
    store(client, names, 5000)
    assert client.stats()["curr_items"] == len(names)

    assert client.command("cache_memlimit 16") == b"OK"
    wait_until(lambda: client.stats()["bytes"] <= 16 * MIB, "the cache to shrink")
    wait_until(lambda: SANITIZER or server.resident_bytes() <= 16 * MIB + OVERHEAD, "memory to be given back")
    held = client.get_many(names)
    assert len(held) > 2000 and all(value == noise(key, 5000) for key, value in held.items())
    client.set("large", b"v" * 1_000_000)


def test_cache_memlimit_refuses_a_useless_limit(client):
    assert client.command("cache_memlimit 0").startswith(b"MEMLIMIT_TOO_SMALL")
    assert client.stats()["limit_maxbytes"] == 64 * MIB


def test_two_appends_that_wait_for_each_others_memory_both_get_an_answer(start_server):
    server = start_server("-m", 16, "-I", "8m")
    clients, part = [server.connect(), server.connect()], b"v" * 2_900_000
    clients[0].set("k", b"v" * 4_000_000)
    for client in clients:
        client.send(b"append k 0 0 %d\r\n%b" % (len(part), part))
    wait_until(lambda: server.stats()["in_flight_bytes"] == 2 * len(part), "both values to arrive")
    for client in clients:
        client.send(b"\r\n")
    assert {client.line() for client in clients} <= {b"STORED", b"NOT_STORED", NO_MEMORY}
    clients[0].set("after", b"v" * 1_000_000)


@pytest.mark.skipif(bool(SANITIZER), reason="the sanitizers reserve terabytes")
def test_it_starts_with_little_address_space(start_server):
    server = start_server("-m", 64, "-t", 2,
                          preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * MIB, 1024 * MIB)))
    store(server.connect(), keys("k", 100), 100)
