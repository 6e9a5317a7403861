"""Warm restart: -e."""
import os
import random
import resource
import shutil
import signal
import struct
import tempfile
import time
from pathlib import Path

import pytest

from clients import Connection, dial
from harness import MIB, RINGCACHED, ROOT, SANITIZER, Server, free_port, noise, preloading, run, wait_until

ITEMS = {f"key:{n}": random.Random(n).randbytes(n % 3000) for n in range(3000)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def path_in_memory():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder) / "cache"


@pytest.fixture
def saved(start_server, path):
    """`path`, holding a snapshot of ITEMS."""
    server = start_server("-e", path)
    assert server.connect().set_many(ITEMS.items()) == []
    server.stop()
    return path


class Brake:
    """Stops a server that has `env` in the middle of a load or a save."""

    def __init__(self, folder):
        self._file = folder / "hold"
        self.env = preloading("held_blocks", folder) | {"HOLD_FILE": str(self._file)}

    def apply(self):
        self._file.write_bytes(b"")

    def wait(self):
        wait_until(lambda: self._file.stat().st_size, "the server to reach a block")

    def release(self):
        self._file.unlink(missing_ok=True)


@pytest.fixture
def brake(start_server, tmp_path_factory):
    """It is released before the servers are stopped."""
    brake = Brake(tmp_path_factory.mktemp("brake"))
    yield brake
    brake.release()


def probe(port):
    """The statuses of /livez, /healthz and /metrics."""
    def status(page):
        with Connection(dial(("127.0.0.1", port))) as web:
            web.send(b"GET %s HTTP/1.0\r\n\r\n" % page)
            return int(web.read_to_end().split()[1])

    return [status(page) for page in (b"/livez", b"/healthz", b"/metrics")]


def kill_while_loading(start_server, brake, *flags):
    brake.apply()
    server = start_server(*flags, env=brake.env)
    brake.wait()
    server.kill()
    return server


def failed_start(*flags):
    done = run(RINGCACHED, "-l", "127.0.0.1", "-p", "-1", "-u", "root", *flags)
    assert done.returncode > 0
    return done.stderr


def fill(server, megabytes):
    assert server.connect().set_many((f"fill:{n}", noise(n, 100_000)) for n in range(megabytes * 10)) == []


@pytest.mark.concurrent
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1], ids=lambda s: s.name)
def test_the_cache_comes_back_under_other_settings(start_server, path, number):
    large = random.Random(0).randbytes(1_000_000)
    before = start_server(f"-e{path}", "-t", "4")
    client = before.connect()
    assert client.set_many(ITEMS.items()) == []
    client.set("large", large, flags=0xFFFFFFFF, ttl=1000)
    client.set("deleted", "x")
    assert client.command("delete deleted") == b"DELETED"
    item, = client.items("gets large")
    client.expect(b"mn\r\nset key:1 0 0 900000\r\nhalf", b"MN\r\n")
    before.stop(number)
    assert path.stat().st_mode & 0o777 == 0o600
    assert os.listdir(path.parent) == ["cache"]

    after = start_server("-e", path, "-t", "3", "-m", "200")
    client = after.connect()
    assert client.get_many([*ITEMS, "deleted"]) == ITEMS
    assert client.items("gets large") == [item]
    assert 900 < int(client.meta("mg large t").flags["t"]) <= 1000
    assert int(client.meta("ms large 1 c C%d" % item.cas, "x").flags["c"]) > item.cas
    assert client.stats()["curr_items"] == len(ITEMS) + 1
    assert f"loaded {len(ITEMS) + 1} items" in after.log()


def test_the_shutdown_command_saves(start_server, path):
    server = start_server("-e", path, "-A")
    server.connect().expect(b"set a 0 0 1\r\n1\r\nshutdown\r\n", b"STORED\r\n")
    server.wait()
    assert start_server("-e", path).connect().get("a") == b"1"


def test_a_relative_path_is_kept(start_server, path):
    server = start_server("-e", path.name, cwd=path.parent)
    server.connect().set("a", "1")
    server.stop()
    assert start_server("-e", path).connect().get("a") == b"1"


def test_a_crash_brings_nothing_back(start_server, saved):
    server = start_server("-e", saved)
    assert server.connect().command("delete key:5") == b"DELETED"
    server.kill()
    assert start_server("-e", saved).stats()["curr_items"] == 0


def test_probes_answer_during_a_load_and_a_save(start_server, saved, brake):
    port = free_port()
    brake.apply()
    server = start_server("-e", saved, "--metrics", f"127.0.0.1:{port}", env=brake.env)
    brake.wait()
    assert probe(port) == [200, 503, 503]
    brake.release()
    assert server.stats()["curr_items"] == len(ITEMS)
    assert probe(port) == [200, 200, 200]
    brake.apply()
    server.send_signal(signal.SIGTERM)
    brake.wait()
    assert probe(port) == [200, 503, 503]
    brake.release()
    server.wait()


def test_a_kill_while_loading_leaves_the_snapshot(start_server, saved, brake):
    for _ in range(2):
        kill_while_loading(start_server, brake, "-e", saved)
    assert start_server("-e", saved).connect().get_many(ITEMS) == ITEMS
    assert not saved.exists()


def test_a_load_that_is_always_killed_is_given_up(start_server, saved, brake):
    logs = [kill_while_loading(start_server, brake, "-e", saved).log() for _ in range(3)]
    assert ["the last try" in log for log in logs] == [False, False, True]
    assert start_server("-e", saved).stats()["curr_items"] == 0


@pytest.mark.parametrize("megabytes, stays", [(64, True), (8, False)])
def test_a_file_in_memory_stays_where_there_is_room(path_in_memory, start_server, saved, brake, megabytes,
                                                    stays):
    shutil.copy(saved, path_in_memory)
    kill_while_loading(start_server, brake, "-e", path_in_memory, "-m", megabytes)
    assert path_in_memory.exists() == stays


def test_a_delayed_flush_outlives_the_restart(start_server, saved):
    server = start_server("-e", saved)
    assert server.connect().command("flush_all 3") == b"OK"
    server.stop()
    client = start_server("-e", saved).connect()
    wait_until(lambda: client.get("key:5") is None, "the flush")


def test_a_failed_start_leaves_the_snapshot(start_server, saved):
    content, taken = saved.read_bytes(), start_server().port
    assert "in use" in failed_start("-e", saved, "-p", taken)
    assert "in use" in failed_start("-e", saved, "--metrics", f"127.0.0.1:{taken}")
    assert "absent" in failed_start("-e", saved, "-Y", saved.parent / "absent")
    assert run(RINGCACHED, "-e", saved, "--check-config").returncode == 0
    assert saved.read_bytes() == content


def test_a_bad_path_is_reported_at_start(start_server, path):
    assert f"{path}/cache" in failed_start("-e", path / "cache")
    first = start_server("-e", path)
    assert "another running server" in failed_start("-e", path)
    first.stop()
    assert path.exists()


def test_an_old_snapshot_is_not_used(start_server, saved):
    wait_until(lambda: time.time() > saved.stat().st_mtime + 2, "the snapshot to age")
    server = start_server("-e", saved, "--snapshot-max-age", "1s")
    assert server.stats()["curr_items"] == 0
    assert "snapshot_max_age" in server.log()


def test_a_damaged_file_gives_what_is_sound(start_server, saved):
    with saved.open("r+b") as file:
        for offset in (0, 1_000_000, 3_000_000):
            file.seek(offset)
            file.write(b"damage" * 100)
    server = start_server("-e", saved)
    found = server.connect().get_many(ITEMS)
    assert len(ITEMS) / 2 < len(found) < len(ITEMS) and found.items() <= ITEMS.items()
    assert f"damaged: {len(ITEMS) - len(found)} of its {len(ITEMS)} items" in server.log()


def test_memcacheds_file_is_set_aside(start_server, start_memcached, path):
    memcached = start_memcached("-e", path, "-m", "40")
    memcached.connect().set("a", "1")
    memcached.kill()
    content = path.read_bytes()
    server = start_server("-e", path)
    assert server.connect().get("a") is None
    server.stop()
    assert "cache.aside-1" in server.log()
    assert (path.parent / "cache.aside-1").read_bytes() == content


def test_version_1_loads(start_server, path):
    shutil.copy(ROOT / "tests/snapshot/version1.snapshot", path)
    client = start_server("-e", path, "--snapshot-max-age", "0").connect()
    assert client.get_many(["plain", "empty", "marked"]) == {"plain": b"value", "empty": b""}


def test_a_snapshot_without_stubs_loads_without_a_word_of_flash(start_server, saved):
    server = start_server("-e", saved)
    assert int(server.stats()["curr_items"]) == len(ITEMS) and "on flash" not in server.log()


def test_the_file_is_laid_out_as_documented(saved):
    data = saved.read_bytes()
    magic, version, _, _, items, end = struct.unpack_from("<8sIIQQQ", data)
    assert (magic, version, items, data[end:]) == (b"RINGSNAP", 2, len(ITEMS), data[:72])
    found, at = {}, 4096
    while at < end:
        _, records = struct.unpack_from("<II", data, at)
        at += 24
        for _ in range(records):
            _, size, _, _, _, key_size, _ = struct.unpack_from("<QIIIIBB", data, at)
            value_at = at + 26 + key_size
            found[data[at + 26:value_at].decode()] = data[value_at:value_at + size]
            at = value_at + size
        at += -at % 4096
    assert found == ITEMS


def test_a_smaller_cache_keeps_the_hottest(start_server, path):
    keys = [f"key:{n}" for n in range(20_000)]
    before = start_server("-e", path)
    client = before.connect()
    assert client.set_many((key, noise(key, 1000)) for key in keys) == []
    assert len(client.get_many(keys[::5])) == 4000
    before.stop()
    after = start_server("-e", path, "-m", "8")
    assert len(after.connect().get_many(keys[::5])) == 4000
    assert "for lack of memory" in after.log()


def test_a_save_without_room_fails_loudly(start_server, path):
    server = start_server("-e", path)
    fill(server, 3)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (MIB, MIB))
    server.stop(status=os.EX_SOFTWARE)
    assert "was not saved" in server.log()
    assert os.listdir(path.parent) == ["cache.tmp"] and bytes_in(path.parent) == 0


def test_a_kill_while_saving_leaves_all_or_nothing(start_server, path):
    server = start_server("-e", path, "-m", "128")
    fill(server, 60)
    server.send_signal(signal.SIGTERM)
    wait_until(lambda: path.exists() or bytes_in(path.parent) > 0, "the save to begin")
    server.send_signal(signal.SIGKILL)
    server.wait(server.process.wait())
    expected = 600 if path.exists() else 0
    assert start_server("-e", path, "-m", "128").stats()["curr_items"] == expected
    assert bytes_in(path.parent) == 0


def bytes_in(folder):
    try:
        return sum(file.stat().st_blocks * 512 for file in folder.iterdir())
    except FileNotFoundError:
        return 0


def footprint(pid, folder):
    """Resident memory plus the files held open in `folder`, taken with the process stopped. 0 at its end."""
    os.kill(pid, signal.SIGSTOP)
    try:
        if os.waitid(os.P_PID, pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT).si_code != os.CLD_STOPPED:
            return 0
        files = [fd for fd in Path(f"/proc/{pid}/fd").iterdir() if fd.readlink().parent == folder]
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        return pages * resource.getpagesize() + sum(fd.stat().st_blocks * 512 for fd in files)
    finally:
        os.kill(pid, signal.SIGCONT)


@pytest.mark.skipif(bool(SANITIZER), reason="a sanitizer's own memory would be counted")
def test_tmpfs_does_not_double_the_memory(path_in_memory, start_server, tmp_path):
    def peak(process, done):
        sizes = []
        wait_until(lambda: sizes.append(footprint(process.pid, path_in_memory.parent)) or done())
        return max(sizes)

    server = start_server("-e", path_in_memory, "-m", "64")
    fill(server, 50)
    bound = server.resident_bytes() + 20 * MIB
    server.send_signal(signal.SIGTERM)
    assert peak(server.process, path_in_memory.exists) < bound
    server.wait()

    loader = Server(server.command, tmp_path)  # start_server might wait out the load
    try:
        assert peak(loader.process, lambda: "loaded 500 items" in loader.log()) < bound
    finally:
        loader.kill()


def test_a_second_name_keeps_its_contents(path_in_memory, start_server, saved):
    shutil.copy(saved, path_in_memory)
    backup = path_in_memory.with_name("backup")
    backup.hardlink_to(path_in_memory)
    server = start_server("-e", path_in_memory, "-m", "10")
    assert server.stats()["curr_items"] > len(ITEMS) / 2 and "before loading it" in server.log()
    assert backup.read_bytes() == saved.read_bytes()


def test_a_band_that_only_held_loaded_items_keeps_its_counters(start_server, saved):
    server = start_server("-e", saved)
    client = server.connect()
    for key in ITEMS:
        client.meta(f"md {key}")
    deletes = [int(count) for name, count in server.stats("slabs").items() if name.endswith(":delete_hits")]
    assert sum(deletes) == len(ITEMS)
