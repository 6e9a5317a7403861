"""The flash tier: commands on items whose values are there, its capacity, and the care of its files."""
import getpass
import os
import random
import re
import resource
import shutil
import signal
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import Item, Op, Status, counter_extras, storage_extras, storage_request
from harness import MIB, RINGCACHED, noise, preloading, run, wait_until
from test_udp import UdpClient

SIZES = [600, 40_000, MIB - 200]  # in one chunk, chained, and close to -I
PADDED = b"41".ljust(600)


def values(prefix, count, size):
    return {f"{prefix}{number}": noise(f"{prefix}{number}", size) for number in range(count)}


def served(client, stored):
    """The keys that hit. A wrong value fails the test."""
    found = client.get_many(stored)
    assert [key for key, value in found.items() if value != stored[key]] == []
    return set(found)


def move_all(client):
    """Sends every value to flash, and keeps it there."""
    assert client.command("extstore recache_rate 0") == b"OK"
    assert client.command("extstore item_age 0") == b"OK"
    wait_until(lambda: (stats := client.stats())["extstore_objects_used"] == stats["curr_items"],
               "the values to move")


def on_flash(server, names, size):
    """A client, and the items by name, which have flags 7 and an hour to live. The item n is a number."""
    client, items = server.connect(), {}
    for name in names.split():
        client.set(name, PADDED if name == "n" else noise(name, size), flags=7, ttl=3600)
        items[name], = client.items(f"gets {name}")
    move_all(client)
    return client, items


def life_of(client, key):
    """In whole hundreds of seconds, rounded up."""
    return -(-int(client.meta(f"mg {key} t").flags["t"]) // 100) * 100


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "flash"
    (tmp_path / "flash").unlink(missing_ok=True)


@pytest.fixture
def start(start_on_loop, path):
    """start(*flags) has 8 MiB of memory, and a file of `size` MiB."""
    return lambda *flags, size=32, **options: start_on_loop("-m", 8, "-o", f"ext_path={path}:{size}m", *flags,
                                                            **options)


@pytest.mark.parametrize("size", SIZES)
def test_text_commands(start, size):
    client, items = on_flash(start("-m", 64), "get gat touch append prepend cas replace delete gone n", size)
    assert client.items("gets " + " ".join(items)) == list(items.values())
    assert client.stats()["get_extstore"] == len(items)
    assert client.store("add", "get", "x") == b"NOT_STORED"
    assert client.command("incr get 1").startswith(b"CLIENT_ERROR cannot increment")
    assert (client.get("get"), life_of(client, "get")) == (items["get"].value, 3600)
    assert client.items("gats 7200 gat") == [items["gat"]]
    assert client.command("touch touch 7200") == b"TOUCHED"
    assert client.items("gets touch") == [items["touch"]]
    assert life_of(client, "gat") == life_of(client, "touch") == 7200

    assert client.store("append", "append", ">") == client.store("prepend", "prepend", "<") == b"STORED"
    assert client.command("incr n 1") == b"42"
    after = {item.key: item for item in client.items("gets append prepend n")}
    assert after["append"].value == items["append"].value + b">"
    assert after["prepend"].value == b"<" + items["prepend"].value
    assert after["n"].value.rstrip() == b"42"
    for key, item in after.items():
        assert (item.flags, life_of(client, key)) == (7, 3600) and item.cas != items[key].cas

    assert client.store("cas", "cas", "new", suffix=items["get"].cas) == b"EXISTS"
    assert client.store("cas", "cas", "new", suffix=items["cas"].cas) == b"STORED"
    assert client.store("replace", "replace", "new") == b"STORED"
    assert (client.command("delete delete"), client.command("touch gone -1")) == (b"DELETED", b"TOUCHED")
    assert client.get_many(["cas", "replace", "delete", "gone"]) == {"cas": b"new", "replace": b"new"}
    assert client.command("delete_prefix ga").startswith(b"DELETED")
    assert set(client.get_many(["gat", "get"])) == {"get"}
    assert client.command("flush_all") == b"OK"
    assert client.get_many(items) == {}


@pytest.mark.parametrize("size", SIZES)
def test_meta_commands(start, size):
    client, items = on_flash(start("-m", 64), "get append prepend cas stale delete n", size)
    reply = client.meta("mg get s f c")
    assert reply.flags == {"s": str(size), "f": "7", "c": str(items["get"].cas)}
    assert client.stats()["get_extstore"] == 0
    reply = client.meta("mg get v k T7200")
    assert (reply.value, reply.flags, life_of(client, "get")) == (items["get"].value, {"k": "get"}, 7200)
    assert client.stats()["get_extstore"] == 1
    listed = client.lines("lru_crawler mgdump all", end=b"EN")
    assert set(listed) == {b"OK", *(f"mg {key}".encode() for key in items)}

    assert client.meta(f"ms append 1 MA C{items['get'].cas}", ">").code == "EX"
    assert client.meta(f"ms append 1 MA C{items['append'].cas}", ">").code == "HD"
    assert client.meta("ms prepend 1 MP", "<").code == "HD"
    assert client.meta(f"ms cas 3 C{items['cas'].cas}", "new").code == "HD"
    assert client.meta("ma n MD D2 v").value == b"39"
    assert client.meta("md stale I").code == client.meta("md delete").code == "HD"
    reply = client.meta("mg stale v")
    assert (reply.value, set(reply.flags)) == (items["stale"].value, {"W", "X"})
    assert set(client.meta("mg stale v").flags) == {"Z", "X"}
    assert client.get_many(["append", "prepend", "cas", "delete"]) == {
        "append": items["append"].value + b">", "prepend": b"<" + items["prepend"].value, "cas": b"new"}


@pytest.mark.parametrize("size", SIZES)
def test_binary_commands(start, size):
    server = start("-m", 64)
    text, items = on_flash(server, "get gat touch append prepend cas delete n", size)
    client, two_hours = server.connect_binary(), (7200).to_bytes(4, "big")
    for op, key, extras in ((Op.GET, "get", b""), (Op.GETKQ, "get", b""), (Op.GAT, "gat", two_hours)):
        reply = client.call(op, key, extras=extras)
        assert Item(key, reply.value, int.from_bytes(reply.extras, "big"), reply.cas) == items[key]
    assert text.stats()["get_extstore"] == 3
    assert client.call(Op.TOUCH, "touch", extras=two_hours).status == Status.OK
    assert life_of(text, "gat") == life_of(text, "touch") == 7200

    assert client.call(Op.APPEND, "append", ">").status == Status.OK
    assert client.call(Op.PREPEND, "prepend", "<").status == Status.OK
    assert client.call(Op.INCR, "n", extras=counter_extras(1)).value == (42).to_bytes(8, "big")
    assert client.call(Op.SET, "cas", "new", storage_extras(), cas=items["get"].cas).status == Status.EXISTS
    assert client.call(Op.SET, "cas", "new", storage_extras(), cas=items["cas"].cas).status == Status.OK
    assert client.call(Op.DELETE, "delete").status == Status.OK
    assert [client.get(key) for key in ("append", "prepend", "cas", "delete")] == [
        items["append"].value + b">", b"<" + items["prepend"].value, b"new", None]
    assert client.call(Op.FLUSH).status == Status.OK
    assert client.get("get") is None


@pytest.mark.parametrize("size", SIZES[:2])
def test_udp_commands(start, size):
    server = start("-U", -1)
    text, items = on_flash(server, "get append n", size)
    with UdpClient(server) as client:
        block = b"%d\r\n%b\r\n" % (size, items["get"].value)
        assert client.ask(1, b"get get\r\n") == b"VALUE get 7 " + block + b"END\r\n"
        assert client.ask(2, b"mg get v\r\n") == b"VA " + block
        assert client.ask(3, storage_request("append", "append", ">")) == b"STORED\r\n"
        assert client.ask(4, b"incr n 1\r\n") == b"42\r\n"
    assert text.stats()["get_extstore"] == 4
    assert text.get("append") == items["append"].value + b">"


def test_a_pipeline_keeps_its_order_around_reads(start):
    client, items = on_flash(start(), "a b", 4000)
    client.send(b"get a\r\n" + storage_request("set", "b", "new") + b"get b a\r\ndelete a\r\nget a\r\n")
    assert [item.value for item in client.read_items()] == [items["a"].value]
    assert client.line() == b"STORED"
    assert [item.value for item in client.read_items()] == [b"new", items["a"].value]
    assert (client.line(), client.read_items()) == (b"DELETED", [])


@pytest.mark.parametrize("size", [4000, 300_000])
def test_nothing_is_evicted_while_the_file_has_room(start, size):
    client, stored = start(size=64).connect(), values("k", 32 * MIB // size, size)
    assert client.set_many(stored.items()) == []
    assert served(client, stored) == set(stored)
    assert client.stats()["evictions"] == 0


def test_overwritten_values_are_compacted_away_without_loss(start):
    client, stored, rng = start("-I", "128k").connect(), values("k", 700, 20_000), random.Random(1)
    assert client.set_many(stored.items()) == []
    for turn in range(12):
        # Some keys of each turn are never written again, so no region empties by itself.
        keys = [f"k{number}" for number in rng.sample(range(700), 350)]
        keys[::10] = [f"lasting{turn}.{number}" for number in range(35)]
        changed = {key: noise(f"{key}.{turn}", 20_000) for key in keys}
        assert client.set_many(changed.items()) == []
        stored.update(changed)
    assert served(client, stored) == set(stored)
    assert client.stats()["extstore_compact_rescues"] > 0


def test_a_full_file_evicts_the_oldest(start):
    client, stored = start("-I", "128k", size=16).connect(), values("k", 2400, 20_000)
    assert client.set_many(stored.items()) == []
    keys, hits = list(stored), served(client, stored)
    stats = client.stats()
    assert stats["evictions"] == stats["extstore_objects_evicted"] > 0
    assert set(keys[-400:]) - hits == set() and len(hits & set(keys[:800])) < 80


def test_without_evictions_a_full_file_refuses_and_loses_nothing(start):
    client, stored = start("-M", "-I", "128k", size=16).connect(), {}
    for key, value in values("k", 1600, 20_000).items():
        if (reply := client.store("set", key, value)) != b"STORED":
            break
        stored[key] = value
    assert reply.startswith(b"SERVER_ERROR out of memory") and len(stored) > 800
    assert served(client, stored) == set(stored)


def test_a_spent_write_budget_leaves_a_cache_in_memory(start):
    server = start("--flash-daily-writes", 32, "-I", "128k")  # an eighth may be spent at once
    client, stored = server.connect(), values("k", 1200, 20_000)
    assert client.set_many(stored.items()) == []
    stats = client.stats()
    assert stats["flash_state"] == "over_budget" and 4 * MIB <= stats["extstore_bytes_written"] < 8 * MIB
    assert "k1199" in served(client, stored) and stats["evictions"] > 0
    wait_until(lambda: "write budget" in server.log(), "the warning")


def test_several_files_add_up(start, tmp_path):
    second = tmp_path / "second"
    client = start("-o", f"ext_path={second}:16m", "-I", "128k", size=16).connect()
    stored = values("k", 1300, 20_000)
    assert client.set_many(stored.items()) == []
    assert served(client, stored) == set(stored)
    second.unlink()


@pytest.mark.concurrent
def test_workers_read_what_was_last_written_while_regions_are_reclaimed(start):
    server = start("-t", 4, "-I", "128k", size=16)

    def work(number):
        client, rng, stored = server.connect(), random.Random(number), {}
        for turn in range(30):
            batch = {f"{number}:{key}": noise(f"{number}:{key}.{turn}", rng.choice([700, 9000, 50_000]))
                     for key in rng.sample(range(250), 25)}
            assert client.set_many(batch.items()) == []
            stored.update(batch)
            served(client, dict(rng.sample(sorted(stored.items()), 25)))

    with ThreadPoolExecutor() as pool:
        list(pool.map(work, range(4)))
    stats = server.stats()
    assert stats["get_extstore"] > 0 and stats["extstore_bytes_written"] > 16 * MIB
    assert stats["badcrc_from_extstore"] == 0


@pytest.fixture(scope="session")
def no_direct_io(tmp_path_factory):
    return preloading("no_direct_io", tmp_path_factory.mktemp("direct"))


def test_a_file_system_without_direct_io(start, no_direct_io):
    server = start(env=no_direct_io)
    client, stored = server.connect(), values("k", 800, 20_000)
    assert client.set_many(stored.items()) == []
    assert served(client, stored) == set(stored)
    assert "has no direct I/O" in server.log() and client.stats()["extstore_objects_read"] > 0


def flip_bytes(file):
    for offset in range(MIB, 6 * MIB, 50_000):
        os.pwrite(file, bytes([os.pread(file, 1, offset)[0] ^ 1]), offset)


@pytest.mark.parametrize("damage", [
    flip_bytes,
    lambda file: os.pwrite(file, os.pread(file, 2 * MIB, MIB), 3 * MIB),
    lambda file: os.ftruncate(file, 3 * MIB),
], ids=["flipped", "copied", "truncated"])
def test_damage_is_a_counted_miss(start, path, damage):
    client, stored = start().connect(), values("k", 800, 20_000)
    assert client.set_many(stored.items()) == []
    with path.open("r+b") as file:
        damage(file.fileno())
        os.fsync(file.fileno())
    lost = len(stored) - len(served(client, stored))
    stats = client.stats()
    assert 0 < lost == stats["miss_from_extstore"]
    assert stats["badcrc_from_extstore"] + stats["flash_read_errors"] > 0
    client.set("after", "1")
    assert client.get("after") == b"1"


def refusal(*flags, **options):
    """Why a start fails. --check-config must say the same."""
    started, checked = (run(RINGCACHED, "-p", -1, *flags, *action, **options)
                        for action in ([], ["--check-config"]))
    assert started.returncode > 0 and checked.returncode > 0
    assert started.stderr.split(": ")[-1] == checked.stderr.split(": ")[-1]
    return started.stderr


@pytest.mark.parametrize("contents", [b"memory_limit = 64\n", noise("file", MIB)], ids=["text", "noise"])
def test_a_foreign_file_is_refused_and_no_file_is_touched(path, tmp_path, contents):
    path.write_bytes(contents)
    path.chmod(0o644)
    assert "is not a flash file" in refusal("--flash", f"{tmp_path}/first:16m,{path}:16m")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (contents, 0o644)
    assert os.listdir(tmp_path) == ["flash"]


@pytest.mark.parametrize("flags, role", [
    ("-e flash", "the snapshot"), ("--log-file ./flash", "the log file"), ("-P link", "the pid file"),
    ("-Y flash", "the credentials file"), ("-Z -o ssl_chain_cert=c,ssl_key=flash", "the private key"),
    ("--flash link:16m", "an earlier flash file"),
    ("-e other --flash other.tmp:16m", "the snapshot's temporary file"),
])
def test_another_of_the_servers_files_is_refused_before_it_exists(path, tmp_path, flags, role):
    (tmp_path / "link").symlink_to("flash")
    assert f"is also {role}" in refusal("--flash", f"{path}:16m", *flags.split(), cwd=tmp_path)
    assert os.listdir(tmp_path) == ["link"]


def test_a_file_beyond_the_limit_on_sizes_is_refused(path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8 * MIB, 8 * MIB))

    assert "ulimit -f" in refusal("--flash", f"{path}:16m", preexec_fn=limit)


def test_an_empty_config_file_is_not_taken_for_a_blank_flash_file(path):
    path.touch()
    assert "is also the config file" in refusal("--config", path, "--flash", f"{path}:16m")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
def test_the_file_is_opened_and_checked_with_the_users_rights():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        flags = ("-u", "nobody", "--flash", f"{folder}/flash:16m")
        assert "Permission denied" in refusal(*flags)
        os.chmod(folder, 0o777)
        assert run(RINGCACHED, *flags, "--check-config").returncode == 0
        assert os.listdir(folder) == []


def test_check_config_warns_of_files_that_their_file_system_cannot_hold(tmp_path):
    def warnings(*sizes):
        files = ",".join(f"{tmp_path}/{number}:{size // MIB}m" for number, size in enumerate(sizes))
        done = run(RINGCACHED, "--flash", files, "--check-config")
        assert done.returncode == 0 and os.listdir(tmp_path) == []
        return re.findall(r"/(\d) would get (\d+) MiB", done.stderr)

    free = shutil.disk_usage(tmp_path).free
    assert warnings(16 * MIB) == []
    [(name, size)] = warnings(2 * free)
    assert name == "0" and int(size) * MIB == pytest.approx(0.9 * free, rel=0.08)
    assert [name for name, _ in warnings(free * 2 // 3, free * 2 // 3)] == ["1"]


@pytest.mark.parametrize("from_first_page", [False, True])
def test_memcacheds_file_is_taken_over_once_it_has_stopped(start_memcached, start_server, path,
                                                           from_first_page):
    flags = ("-o", f"ext_page_size=8,ext_wbuf_size=2,ext_path={path}:64m,ext_item_age=0,ext_max_sleep=1000")
    memcached, stored = start_memcached(*flags), values("k", 2000, 4000)
    assert memcached.connect().set_many(stored.items()) == []
    wait_until(lambda: path.stat().st_blocks * 512 >= 6 * MIB, "memcached to write three buffers")
    assert "is in use" in run(RINGCACHED, "-p", -1, *flags).stderr
    memcached.kill()
    if from_first_page:  # which only later versions of memcached use
        path.write_bytes(path.read_bytes().removeprefix(bytes(8 * MIB)))
    path.chmod(0o644)
    client = start_server(*flags).connect()
    assert served(client, stored) == set() and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert client.set_many(stored.items()) == []
    move_all(client)
    assert served(client, stored) == set(stored)


def test_the_file_is_private_reserved_and_locked(start_server, path, request):
    flags = ("-o", f"ext_page_size=8,ext_path={path}:64m")
    client, stored = start_server("-m", 8, *flags, umask=0).connect(), values("k", 600, 20_000)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600 and path.stat().st_blocks * 512 >= 64 * MIB
    assert client.set_many(stored.items()) == []
    second = run(RINGCACHED, "-p", -1, *flags)
    assert second.returncode > 0 and "is in use" in second.stderr
    memcached = run(request.config.getoption("reference"), "-l", "127.0.0.1", "-p", -1,
                    "-u", getpass.getuser(), *flags)
    assert memcached.returncode > 0 and "external storage" in memcached.stderr
    assert run(RINGCACHED, *flags, "--check-config").returncode == 0
    assert served(client, stored) == set(stored)


def test_a_reload_names_the_flash_keys_that_need_an_upgrade(start_server, path, tmp_path):
    config = tmp_path / "cache.toml"
    config.write_text(f'flash = ["{path}:16MiB"]\n')
    server = start_server("--config", config)
    config.write_text(f'flash = ["{path}:32MiB"]\nflash_daily_writes = "1TiB"\n')
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: "need an upgrade (SIGUSR2) or a restart: flash, flash_daily_writes" in server.log(),
               "the warning")
    assert path.stat().st_size == 16 * MIB
