"""Compression together with takeovers, copies, upgrades, warm restarts, flash, resizes and shares."""
import functools
import json
import lzma
import random
import struct
import time

import pytest

from harness import MIB, RINGCACHE_CTL, ROOT, noise, run, wait_until
from takeover_helpers import ConfigFile, Traffic, begin_upgrade, fill, following, upgrade, wait_for_done
from tool_helpers import address_of

MEMORY = 8  # MiB
ROWS = [json.dumps({"product": noise(n, 8).hex(), "title": f"Article number {n} of the catalogue",
                    "tags": [noise(f"{n}:{tag}", 4).hex() for tag in range(6)], "in_stock": n % 3 == 0,
                    "description": noise(-n, 30).hex()}).encode() for n in range(24)]


def text(key, size=1000):
    """A value that follows from its key, and packs to about an eighth beside those of other keys."""
    rng = random.Random(key)
    rows = (b"%b%b" % (rng.randbytes(6).hex().encode(), rng.choice(ROWS)) for _ in range(size // 200 + 1))
    return b"".join(rows)[:size]


@functools.cache
def texts(megabytes, prefix="key:", size=1000):
    return {f"{prefix}{n}": text(f"{prefix}{n}", size) for n in range(int(megabytes * MIB) // size)}


def settle(client):
    wait_until(lambda: client.stats()["compression_backlog"] == 0, "the values to be packed")


def load(server, items, step=96 << 10):
    """Stores the items no faster than they are packed."""
    with server.connect() as client:
        batch, size = [], 0
        for key, value in items.items():
            batch.append((key, value))
            size += len(value)
            if size >= step:
                assert client.set_many(batch) == []
                settle(client)
                batch, size = [], 0
        assert client.set_many(batch) == []
        settle(client)
    return items


def held(server, items):
    """The keys that hit. A wrong value fails the test."""
    with server.connect() as client:
        found = client.get_many(items)
    assert [key for key, value in found.items() if value != items[key]] == []
    return set(found)


def assert_holds_all(server, items):
    assert len(held(server, items)) == len(items)
    assert server.stats()["evictions"] == 0


def overfill(server):
    items = load(server, texts(3 * MEMORY))
    assert server.stats()["curr_items"] == len(items)
    return items


def memcached_with(start_memcached, items):
    old = start_memcached("-m", 256)
    assert old.connect().set_many(items.items()) == []
    return old


def take_over(start_server, old, *flags):
    new = start_server(*following(old), *flags)
    assert new.connect().command("takeover") == b"OK"
    return new, wait_for_done(new)


@pytest.mark.parametrize("flags", [(), ("-M",)])
def test_a_takeover_keeps_all_that_fits_packed(start_memcached, start_server, flags):
    items = texts(3 * MEMORY)
    new, stats = take_over(start_server, memcached_with(start_memcached, items), "-m", MEMORY, *flags)
    assert (stats["takeover_copied"], stats["takeover_left_out"]) == (len(items), 0)
    assert stats["takeover_listed"] == stats["takeover_total"] == len(items)
    assert_holds_all(new, items)
    assert "how well their values compress" in new.log()


def test_a_takeover_leaves_out_the_coldest_of_what_does_not_fit_packed(start_memcached, start_server):
    items = {key: value[:600] + noise(key, 400) for key, value in texts(3 * MEMORY).items()}
    old = memcached_with(start_memcached, items)
    time.sleep(2.1)  # memcached knows the last use to a second
    for _ in range(2):  # and notes it from the second read on
        recent = old.connect().get_many(list(items)[::3])
    new, stats = take_over(start_server, old, "-m", MEMORY)
    assert_holds_all(new, recent)
    assert stats["takeover_copied"] == len(held(new, items)) == len(items) - stats["takeover_left_out"]
    assert len(recent) < stats["takeover_copied"] < len(items)


def test_a_takeover_of_values_that_do_not_shrink_evicts_nothing(start_memcached, start_server):
    old = start_memcached("-m", 256)
    items = fill(old, count=15_000, size=1000)
    new, stats = take_over(start_server, old, "-m", MEMORY)
    assert stats["evictions"] == 0
    assert stats["takeover_copied"] == len(held(new, items)) == len(items) - stats["takeover_left_out"]


def test_a_copy_keeps_all_that_fits_packed(start_memcached, start_server):
    items = texts(3 * MEMORY)
    new = start_server("-m", MEMORY)
    done = run(RINGCACHE_CTL, "copy", address_of(memcached_with(start_memcached, items)), address_of(new))
    assert done.returncode == 0 and "how well the values compress" in done.stderr
    assert_holds_all(new, items)


@pytest.mark.parametrize("flags", [(), ("-M",)])
def test_upgrades_keep_three_times_the_memory(start_server, flags):
    server = start_server("-m", MEMORY, *flags)
    items = overfill(server)
    for _ in range(2):
        assert upgrade(server)["takeover_left_out"] == 0
    assert_holds_all(server, items)
    more = load(server, texts(MEMORY / 2, "more:"))
    assert_holds_all(server, items | more)


class Rewriter:
    """Overwrites some items with values of the same size, and reads others."""

    def __init__(self, server, items):
        self.items, self._keys = dict(items), list(items)
        self._client, self._rng = server.connect(), random.Random(1)

    def act(self, targets):
        changes = {key: text(str(self._rng.random())) for key in self._rng.sample(self._keys[:1000], 5)}
        assert self._client.set_many(changes.items()) == []
        self.items.update(changes)
        keys = self._rng.sample(self._keys, 20)
        assert self._client.get_many(keys) == {key: self.items[key] for key in keys}

    def close(self):
        self._client.close()


@pytest.mark.concurrent
def test_upgrades_under_writes_keep_three_times_the_memory(start_server):
    server = start_server("-m", MEMORY)
    rewriter = Rewriter(server, overfill(server))
    with Traffic([rewriter]) as traffic:
        for _ in range(2):
            traffic.advance(5)
            assert upgrade(server)["takeover_left_out"] == 0
    assert_holds_all(server, rewriter.items)


def test_an_upgrade_to_no_compression_keeps_the_packed_values(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=f"{MEMORY}m")
    server = config.start(start_server)
    items = overfill(server)
    config.change(compression="off")
    stats = upgrade(server)
    assert (stats["compression_state"], stats["takeover_left_out"]) == ("off", 0)
    assert_holds_all(server, items)


def test_an_upgrade_to_less_memory_keeps_all_that_fits_packed(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=f"{4 * MEMORY}m")
    server = config.start(start_server)
    items = load(server, texts(2 * MEMORY))
    config.change(memory_limit=f"{MEMORY}m")
    begin_upgrade(server)
    wait_until(lambda: "the upgrade is complete" in server.log(), "the upgrade")
    stats = server.stats()
    assert stats["bytes"] <= stats["limit_maxbytes"] == MEMORY * MIB
    assert (stats["takeover_copied"], stats["takeover_left_out"]) == (len(items), 0)
    assert_holds_all(server, items)


@pytest.fixture
def snapshot(start_server, tmp_path):
    """The flags of a server whose snapshot holds three times its memory, the file, and the items."""
    flags = "-m", MEMORY, "-e", tmp_path / "snapshot"
    server = start_server(*flags)
    items = overfill(server)
    server.stop()
    return flags, tmp_path / "snapshot", items


def version_of(path):
    return struct.unpack_from("<I", path.read_bytes(), 8)[0]


def test_warm_restarts_keep_three_times_the_memory(start_server, snapshot):
    flags, path, items = snapshot
    assert version_of(path) == 3 and path.stat().st_size < 1.25 * MEMORY * MIB
    for more in (), ("--compression", "off"), ("-M",):
        server = start_server(*flags, *more)
        assert_holds_all(server, items)
        server.stop()


def test_damage_to_a_snapshot_costs_only_the_values_that_need_that_block(start_server, snapshot):
    flags, path, items = snapshot
    sound = path.read_bytes()
    assert struct.unpack_from("<I", sound, 4096 + 4) == (0,)  # the first block holds a dictionary

    def survivors(offset):
        damaged = bytearray(sound)
        damaged[offset] ^= 0x40
        path.write_bytes(damaged)
        server = start_server(*flags)
        count = len(held(server, items))
        assert "is damaged" in server.log() and server.stats()["curr_items"] == count
        server.kill()
        return count

    assert 0.9 * len(items) < survivors(len(sound) // 2 // 4096 * 4096 + 10) < len(items)
    for offset in 4096 + 10, 4096 + 1000:  # in that block's header, and in the dictionary
        assert survivors(offset) < len(items)


def test_a_snapshot_after_a_flush_holds_no_dictionary(start_server, snapshot):
    flags, path, _ = snapshot
    server = start_server(*flags)
    server.connect().expect("flush_all\r\nset new 0 0 1\r\nv\r\n", "OK\r\nSTORED\r\n")
    server.stop()
    assert version_of(path) == 2 and b"catalogue" not in path.read_bytes()
    assert start_server(*flags).connect().get("new") == b"v"


def test_version_3_loads(start_server, tmp_path):
    path = tmp_path / "snapshot"
    path.write_bytes(lzma.decompress((ROOT / "tests/snapshot/version3.snapshot.xz").read_bytes()))
    path.chmod(0o600)
    server = start_server("-e", path, "--snapshot-max-age", 0)
    items = {f"key:{n}": b"%d: " % n + b" ".join(ROWS[n:n + 3]) for n in range(20)} | {"plain": b"value"}
    assert server.stats()["compression_items"] == 20
    assert_holds_all(server, items)


def test_packed_values_move_to_flash_and_survive_a_restart(start_server, tmp_path):
    flags = "-m", MEMORY, "-e", tmp_path / "snapshot", "-o", f"ext_path={tmp_path / 'flash'}:128m"
    server = start_server(*flags)
    items = {}
    for size in 600, 5000, 16 << 10, 40_000, 128 << 10:
        items |= load(server, texts(MEMORY / 3, f"{size}:", size))
    client = server.connect()
    assert client.stats()["compression_bytes_saved"] > MEMORY * MIB / 2
    assert_holds_all(server, items)
    assert client.command("extstore recache_rate 0") == client.command("extstore item_age 0") == b"OK"
    # A value that has been packed to about the size of a stub stays in memory.
    wait_until(lambda: (stats := client.stats())["extstore_objects_used"] + stats["compression_items"]
               == len(items) > 50 * stats["compression_items"], "the values to move")
    assert_holds_all(server, items)
    server.stop()
    assert_holds_all(start_server(*flags), items)


def test_a_smaller_limit_packs_instead_of_evicting(start_server):
    server = start_server("-m", 4 * MEMORY)
    items = overfill(server)
    client = server.connect()
    assert client.stats()["compression_items"] == 0
    assert client.command(f"cache_memlimit {MEMORY}") == b"OK"
    wait_until(lambda: client.stats()["bytes"] < MEMORY * MIB, "the cache to shrink")
    settle(client)
    assert_holds_all(server, items)


def test_a_cache_that_may_not_evict_makes_room_after_a_flood(start_server):
    server = start_server("-m", MEMORY, "-M")
    items, client = texts(3 * MEMORY), server.connect()
    client.set_many(items.items())
    settle(client)
    kept = held(server, items)
    load(server, {key: value for key, value in items.items() if key not in kept})
    assert_holds_all(server, items)


def test_a_family_at_its_limit_is_packed_though_the_cache_has_room(start_server):
    server = start_server("-m", 4 * MEMORY, "--family", "pages=page:", "--family-limit", "pages=4m")
    others = load(server, texts(4))
    pages = load(server, texts(12, "page:"), step=32 << 10)
    assert server.stats()["compression_items"] <= len(pages)
    assert_holds_all(server, others | pages)


def test_a_reserve_counts_packed_sizes(start_server):
    server = start_server("-m", MEMORY, "--family", "sessions=sess:", "--family-reserve", "sessions=50%")
    sessions = load(server, texts(1.5 * MEMORY, "sess:"))
    load(server, {f"page:{n}": noise(n, 1000) for n in range(2 * MEMORY * 1000)})
    assert server.stats()["evictions"] > 0
    assert len(held(server, sessions)) == len(sessions)
