"""The flash tier in stats, listings and ringcache-ctl, and the command that tunes it."""
import re

import pytest

from harness import MIB, RINGCACHE_CTL, noise, run, wait_until
from tool_helpers import address_of

SIZE = 100_000
KEYS = [f"k{n}" for n in range(40)]


@pytest.fixture
def start_with_flash(start_server, tmp_path):
    return lambda *flags: start_server("-o", f"ext_path={tmp_path}/flash:64m,ext_recache_rate=0", *flags)


@pytest.fixture
def server(start_with_flash):
    return start_with_flash("-m", "32", "--flash-daily-writes", "10GiB")


def move_to_flash(client, count):
    assert client.command("extstore item_age 0") == b"OK"
    wait_until(lambda: client.stats()["extstore_objects_used"] == count, "the values to move")


def fill(client):
    assert client.set_many((key, noise(key, SIZE)) for key in KEYS) == []
    move_to_flash(client, len(KEYS))


def flash_names(server, group=""):
    return {name for name in server.stats(group) if re.search("extstore|^ext_|^flash_state", name)}


@pytest.mark.parametrize("group", ["", "settings"])
def test_memcacheds_names_are_there_with_flash_alone(server, start_server, start_memcached, tmp_path, group):
    reference = start_memcached("-o", f"ext_page_size=8,ext_wbuf_size=2,ext_path={tmp_path}/extstore:64m")
    assert set() < flash_names(reference, group) <= flash_names(server, group)
    assert flash_names(start_server(), group) == set()


def test_stats_count_what_moved_and_was_read(client):
    fill(client)
    assert len(client.get_many(KEYS)) == len(KEYS)
    stats = client.stats()
    assert stats["flash_state"] == "working" and stats["flash_daily_write_limit_bytes"] == 10 << 30
    assert stats["get_extstore"] == stats["extstore_objects_written"] == stats["curr_items"] == len(KEYS)
    assert stats["extstore_bytes_used"] == sum(len(key) + SIZE for key in KEYS)
    assert stats["bytes"] < 100 * len(KEYS) and float(stats["extstore_memory_pressure"]) < 10
    whole_reads = stats["extstore_objects_read"] - 1  # one value ends in the write buffer
    assert stats["extstore_bytes_read"] >= whole_reads * SIZE > 0
    assert 0 < stats["flash_read_p50_us"] <= stats["flash_read_p99_us"]
    assert len("".join(f"STAT {name} {value}\r\n" for name, value in stats.items())) < 4096  # for collectd

    regions = client.stats("extstore")
    assert len(regions) == 4 * (stats["extstore_pages_used"] + stats["extstore_pages_free"])
    written = [size for name, size in regions.items() if name.endswith(":bytes") and size]
    assert len(written) == stats["extstore_pages_used"]
    assert 0 < sum(written) - stats["extstore_bytes_used"] < 32 * len(KEYS)

    client.command("stats reset")
    stats = client.stats()
    assert stats["get_extstore"] == stats["flash_read_time_us"] == stats["flash_read_p99_us"] == 0
    assert stats["extstore_objects_used"] == len(KEYS)


def test_the_command_changes_the_settings_in_force(client):
    for line in ("item_size 5000", "recache_rate 1", "max_frag 0.5"):
        assert client.command(f"extstore {line}") == b"OK"
    client.set("small", noise("small", 4000))
    client.set("large", noise("large", 6000))
    move_to_flash(client, 1)
    assert client.command("extstore item_age 3600") == b"OK"
    settings = client.stats("settings")
    assert [settings[f"ext_{name}"] for name in ("item_size", "item_age", "recache_rate")] == [5000, 3600, 1]
    assert len(client.get_many(["small", "large"])) == 2
    stats = client.stats()
    assert stats["get_extstore"] == stats["recache_from_extstore"] == 1


def test_a_spent_budget_is_a_state(start_with_flash):
    client = start_with_flash("-m", "16", "--flash-daily-writes", "16MiB").connect()
    assert client.set_many((f"k{n}", noise(n, SIZE)) for n in range(300)) == []
    wait_until(lambda: client.stats()["flash_state"] == "over_budget", "the budget to run out")
    assert client.stats()["flash_written_last_day_bytes"] >= 2 * MIB


def test_listings_count_the_value_without_reading_it(server, client):
    def sizes():
        client.send(b"me k1\r\nlru_crawler metadump all\r\n")
        return re.findall(rb"(?:ME |key=)k1 .* size=(\d+)", b"".join(iter(client.raw_line, b"END\r\n")))

    client.set("k1", noise("k1", SIZE))
    in_memory = sizes()
    fill(client)
    assert sizes() == in_memory and [int(size) > SIZE for size in in_memory] == [True, True]
    band = int(re.search(rb"cls=(\d+)", client.command("me k1"))[1])
    assert b"ITEM k1 [100000 b; 0 s]" in client.lines(f"stats cachedump {band} 0")

    watcher = server.connect()
    assert watcher.command("watch deletions") == b"OK"
    assert client.command("delete k0") == b"DELETED"
    assert watcher.raw_line().endswith(b" size=100000\n")
    assert client.command("delete_prefix k1") == b"DELETED 11"
    stats = client.stats()
    assert (stats["extstore_objects_used"], stats["get_extstore"]) == (len(KEYS) - 12, 0)


def test_watch_shows_evictions_from_flash(start_with_flash):
    server = start_with_flash("-m", "16")
    watcher, client = server.connect(), server.connect()
    assert watcher.command("watch evictions") == b"OK"
    assert client.set_many((f"k{n}", noise(n, SIZE)) for n in range(1000)) == []
    assert client.stats()["extstore_objects_evicted"] > 0
    assert re.search(rb"type=eviction key=k\d+ .* clsid=1 size=100000\n", watcher.raw_line())


def test_copy_takes_items_on_flash_with_flags_and_expiry(server, client, start_server):
    for n, key in enumerate(KEYS):
        client.set(key, noise(key, SIZE - n), flags=n, ttl=n * 1000)
    move_to_flash(client, len(KEYS))
    destination = start_server()
    done = run(RINGCACHE_CTL, "copy", address_of(server), address_of(destination))
    assert (done.returncode, done.stderr) == (0, "")
    copied = destination.connect()
    for n, key in enumerate(KEYS):
        assert copied.get(key) == noise(key, SIZE - n)
        flags, ttl = map(int, re.fullmatch(rb"HD f(\d+) t(-?\d+)", copied.command(f"mg {key} f t")).groups())
        assert flags == n and (n * 1000 - 500 < ttl <= n * 1000 + 1 if n else ttl == -1)

    small = start_server("-m", "2", "-I", "256k")
    assert "has room for" in run(RINGCACHE_CTL, "copy", address_of(server), address_of(small)).stderr


def test_top_tells_memory_from_flash(server, client):
    fill(client)
    frame = run(RINGCACHE_CTL, "-s", address_of(server), "top", "--count", 1, "--interval", "10ms").stdout
    shares = {name: float(share) for name, share in re.findall(r"^(\w+) .*\] (\S+)% of", frame, re.M)}
    assert shares["memory"] == 0 and 5 < shares["flash"] < 8
    assert re.search(r"^  state +working\n  items +40 ", frame, re.M)
    assert re.search(r"^  writes .* in the last day, of 10", frame, re.M)
