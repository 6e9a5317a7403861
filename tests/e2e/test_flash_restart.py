"""Warm restart with a flash tier."""
import lzma
import random
import resource
import shutil
import struct
import tempfile
from pathlib import Path

import pytest

from harness import MIB, ROOT, noise
from test_snapshot import brake, kill_while_loading  # noqa: F401

FIXTURES = ROOT / "tests/snapshot"
# Three times the memory, and one value in a hundred is chained.
ITEMS = {f"key:{n}": random.Random(n).randbytes(n * 7 % 6000 if n % 100 else 100_000) for n in range(6000)}


def read_snapshot(path):
    """Its version, its ID, its values by key, and each stub's location and size by key."""
    data = path.read_bytes()
    _, version, _, file_id, _, end = struct.unpack_from("<8sIIQQQ", data)
    values, stubs, at = {}, {}, 4096
    while at < end:
        _, records = struct.unpack_from("<II", data, at)
        at += 24
        for _ in range(records):
            _, size, _, _, _, key_size, bits = struct.unpack_from("<QIIIIBB", data, at)
            key = data[at + 26:at + 26 + key_size].decode()
            at += 26 + key_size
            if bits & 0x80:
                stubs[key] = struct.unpack_from("<Q", data, at)[0], size
                at += 8
            else:
                values[key] = data[at:at + size]
                at += size
        at += -at % 4096
    return version, file_id, values, stubs


class Cache:
    """The files of a server, and what it held when it was last filled."""

    def __init__(self, start_server, folder):
        self._start_server = start_server
        self.snapshot, self.flash, self.second = folder / "cache", folder / "flash", folder / "second"
        self.files = [(self.flash, 64)]

    def flags(self):
        tier = [flag for path, size in self.files for flag in ("-o", f"ext_path={path}:{size}m")]
        # Reading a value must not move any.
        return ["-e", self.snapshot, "-m", 8, *tier, *(["-o", "ext_recache_rate=0"] if tier else [])]

    def start(self, *flags):
        """Returns once the server has loaded and answers."""
        server = self._start_server(*self.flags(), *flags)
        server.stats()
        return server

    def fill(self, items=ITEMS):
        server = self.start()
        assert server.connect().set_many(items.items()) == []
        return server

    def save(self, server, items=ITEMS):
        server.stop()
        _, _, self.in_memory, self.stubs = read_snapshot(self.snapshot)
        self.held = {key: items[key] for key in [*self.in_memory, *self.stubs]}
        assert self.in_memory and sum(size for _, size in self.stubs.values()) > 8 * MIB


@pytest.fixture
def cache(start_server, tmp_path):
    return Cache(start_server, tmp_path)


@pytest.fixture
def saved(cache):
    cache.save(cache.fill())
    return cache


def contents(server):
    return server.connect().get_many(ITEMS)


def assert_only_memory_loaded(server, cache, reason="flash starts empty"):
    assert server.stats()["curr_items"] == len(cache.in_memory)
    assert contents(server) == cache.in_memory
    assert server.log().count(reason) == 1
    assert f"{len(cache.stubs)} no longer on flash" in server.log() and "damaged" not in server.log()


@pytest.mark.parametrize("files", [1, 2])
def test_the_tier_survives_without_being_copied(cache, files):
    cache.files = [(cache.flash, 64), (cache.second, 32)][:files]
    server = cache.start()
    client = server.connect()
    marked = {f"marked:{n}": noise(f"marked:{n}", 5000) for n in range(200)}
    cas = {key: client.meta(f"ms {key} 5000 F77 T5000 c", value).flags["c"] for key, value in marked.items()}
    assert client.set_many(ITEMS.items()) == []
    count = server.stats()["curr_items"]
    cache.save(server, {**ITEMS, **marked})
    assert cache.snapshot.stat().st_size < 8 * MIB and marked.keys() & cache.stubs
    client = cache.start().connect()
    assert client.stats()["curr_items"] == count
    assert client.get_many(cache.held) == cache.held
    for key in marked.keys() & cache.stubs:
        marks = client.meta(f"mg {key} c f t").flags
        assert (marks["c"], marks["f"]) == (cas[key], "77") and 4000 < int(marks["t"]) <= 5000


def test_a_snapshot_in_memory_keeps_the_tier(cache):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        cache.snapshot = Path(folder) / "cache"
        cache.save(cache.fill())
        server = cache.start()
        assert contents(server) == cache.held
        server.stop()


def test_a_resumed_tier_is_written_on_and_reclaimed(saved):
    items = dict(ITEMS)
    for turn in range(4):
        changed = {key: value[turn:][::-1] for key, value in list(ITEMS.items())[1000:]}
        items.update(changed)
        saved.save(saved.fill(changed), items)
    assert contents(saved.start()) == saved.held
    assert len(saved.held) > len(ITEMS) * 0.9


def test_a_memory_full_of_stubs_comes_back_whole(cache):
    cache.files = [(cache.flash, 256)]
    keys = [f"key:{n:08}" for n in range(100_000)]
    server = cache.start("-m", 4)
    assert server.connect().set_many((key, noise(key, 600)) for key in keys) == []
    server.stop()
    _, _, values, stubs = read_snapshot(cache.snapshot)
    assert 5 * len(values) < len(stubs) < len(keys) - len(values)
    server = cache.start("-m", 4)
    assert f"loaded {len(values) + len(stubs)} items" in server.log() and "left out" not in server.log()
    sample = list(stubs)[::50]
    assert server.connect().get_many(sample) == {key: noise(key, 600) for key in sample}


@pytest.mark.parametrize("flags", [("-I", "2m"), ("-I", "200k"), ("-t", 1, "-m", 16)])
def test_other_settings_keep_the_tier(saved, flags):
    assert contents(saved.start(*flags)) == saved.held


def test_a_smaller_memory_keeps_the_stubs_first(saved):
    found = contents(saved.start("-m", 4))
    assert found.items() <= saved.held.items()
    assert found.keys() >= saved.stubs.keys() and len(found) < len(saved.held)


def test_a_crash_empties_the_tier(saved):
    saved.start().kill()
    server = saved.start()
    assert contents(server) == {} and "starting empty" in server.log()


@pytest.mark.parametrize("clean", [True, False])
def test_an_earlier_snapshot_does_not_get_the_tier(saved, clean):
    earlier = saved.snapshot.read_bytes()
    server = saved.start()
    if clean:
        server.stop()
    else:
        server.kill()
    saved.snapshot.write_bytes(earlier)
    assert_only_memory_loaded(saved.start(), saved)


@pytest.mark.parametrize("change", ["larger", "smaller", "added", "removed", "damaged"])
def test_changed_files_give_an_empty_tier(saved, change):
    if change == "removed":
        saved.flash.unlink()
    elif change == "damaged":
        with saved.flash.open("r+b") as file:
            file.seek(70)
            file.write(b"damage")
    else:
        saved.files = {"larger": [(saved.flash, 65)], "smaller": [(saved.flash, 48)],
                       "added": [(saved.flash, 64), (saved.second, 64)]}[change]
    assert_only_memory_loaded(saved.start("-m", 16), saved)


def test_without_flash_the_rest_loads_and_is_saved_without_stubs(saved):
    files, saved.files = saved.files, []
    server = saved.start("-m", 16)
    assert_only_memory_loaded(server, saved, "flash is off")
    server.stop()
    assert read_snapshot(saved.snapshot)[3] == {}
    saved.files = files
    assert contents(saved.start("-m", 16)) == saved.in_memory


def test_a_failed_close_saves_what_is_in_memory(cache):
    server = cache.fill()
    # The snapshot ends below this, and the open region lies beyond it.
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (10 * MIB, 10 * MIB))
    server.stop()
    assert "saving only the values that are in memory" in server.log()
    version, _, values, stubs = read_snapshot(cache.snapshot)
    assert (version, stubs) == (2, {}) and values
    assert contents(cache.start("-m", 16)) == {key: ITEMS[key] for key in values}


def test_a_kill_while_loading_leaves_the_tier(start_server, saved, brake):  # noqa: F811
    kill_while_loading(start_server, brake, *saved.flags())
    assert contents(saved.start()) == saved.held


def test_the_flash_file_is_laid_out_as_documented(saved):
    version, file_id, _, stubs = read_snapshot(saved.snapshot)
    data = saved.flash.read_bytes()
    magic, flash_version, regions, token, _, region_size, *file = struct.unpack_from("<16sIIQQQIIQ", data)
    assert (version, magic, flash_version, token) == (2, b"ringcache flash\n", 1, file_id)
    assert file == [0, 1, len(data)]
    for key, (location, size) in stubs.items():
        turn, offset = divmod(location, region_size)
        generation, region = divmod(turn, regions)
        its_generation, opened, used = struct.unpack_from("<QQQ", data, 64 + 24 * region)
        assert its_generation == generation and opened and offset < used
        at = MIB + region * region_size + offset
        assert struct.unpack_from("<IB", data, at + 8) == (size, len(key))
        assert data[at + 16:at + 16 + len(key) + size] == key.encode() + ITEMS[key]


def test_the_fixtures_of_version_2_load(cache):
    for path, name in (cache.snapshot, "version2.snapshot.xz"), (cache.flash, "version2.flash.xz"):
        with lzma.open(FIXTURES / name) as packed, path.open("wb") as file:
            shutil.copyfileobj(packed, file)
    assert set(read_snapshot(cache.snapshot)[3]) == {"plain", "flagged", "chained"}
    cache.files = [(cache.flash, 8)]
    client = cache.start("--snapshot-max-age", "0").connect()
    found = client.items("gets small plain flagged chained deleted")
    assert [(item.key, item.value, item.flags, item.cas) for item in found] == [
        ("small", b"in memory", 0, 101), ("plain", b"plain value " * 100, 0, 102),
        ("flagged", b"flagged value " * 100, 77, 103), ("chained", b"a chained value, " * 5000, 0, 104)]
