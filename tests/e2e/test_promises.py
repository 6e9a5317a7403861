"""What a release has offered, every later one must, and what it has stored, every later one loads.

tests/e2e/releases/ has the records of each release, which tools/record-release writes. What a program
cannot list about itself, such as its commands and the forms of its values, is in the tables here, which only
ever grow.
"""
import base64
import lzma
import os
from pathlib import Path

import pytest

from harness import RINGCACHE_CTL, RINGCACHE_LOAD, RINGCACHED, free_port, noise, run, wait_until
from offers import all_offers, output_of
from tool_helpers import address_of, tls_flags

RELEASES = Path(__file__).parent / "releases"
# memcached's options that a release has accepted and ignored, which no help lists.
IGNORED_FLAGS = """-f 1.25 -n 48 -L -N 1
    --slab-growth-factor=1.25 --slab-min-size=48 --enable-largepages --napi-ids=1"""
IGNORED_OPTIONS = """
    slab_sizes=1 slab_chunk_max=1 no_chunked_items slab_reassign no_slab_reassign slab_automove
    no_slab_automove slab_automove_ratio=1 slab_automove_window=1 slab_automove_freeratio=1 hashpower=1
    hash_algorithm=1 no_hashexpand lru_maintainer no_lru_maintainer hot_lru_pct=1 warm_lru_pct=1
    hot_max_factor=1 warm_max_factor=1 temporary_ttl=1 tail_repair_time=1 lru_crawler no_lru_crawler
    lru_crawler_sleep=1 lru_crawler_tocrawl=1 read_buf_mem_limit=1 resp_obj_mem_limit=1 ssl_wbuf_size=1
    ssl_kernel_tls watcher_logbuf_size=1 worker_logbuf_size=1 maxconns_fast no_maxconns_fast track_sizes
    modern inline_ascii_resp no_inline_ascii_resp no_modern no_drop_privileges relaxed_privileges
    ext_page_size=1 ext_wbuf_size=1 ext_threads=1 ext_io_depth=1 ext_item_size=1 ext_item_age=1
    ext_low_ttl=1 ext_recache_rate=1 ext_compact_under=1 ext_drop_under=1 ext_max_sleep=1 ext_max_frag=1
    ext_drop_unread proxy_arg=1 proxy_uring proxy_memprofile
"""
# The eviction policy's old name s3fifo is left out on purpose: the changelog lists its removal.
SERVER_VALUES = """
    -m512m -m4GiB -m4Gi -m1.5GB -I2097152 -I2m --idle-timeout=30 --idle-timeout=1h30m --idle-timeout=2d
    --daemon=false -cauto -tauto -a0770 -Bauto -Bascii -Bbinary --io=auto --io=epoll --io=io_uring
    --eviction=adaptive --eviction=lru --flash-item-age=never --metrics=off --metrics=9150
    --metrics=127.0.0.1:9150 --family=sessions=memc.sess. -l* -l::1 -l[::1]:11212 -l127.0.0.1,127.0.0.2:11212
    -lproto[ascii]:127.0.0.1 -lproto[binary]:127.0.0.1 -lproto[negotiating]:127.0.0.1 -ltag[a]:127.0.0.1
    --flash=flash:1GiB -oext_path=flash:1g:compact
"""
TLS_VALUES = """
    -lnotls:127.0.0.1,127.0.0.2 -lmtls:127.0.0.1 -lbtls:127.0.0.1 -ossl_keyformat=pem -ossl_keyformat=der
    -ossl_keyformat=2 -ossl_verify_mode=none -ossl_verify_mode=request -ossl_verify_mode=require
    -ossl_verify_mode=once -ossl_verify_mode=3 -ossl_min_version=tlsv1.0 -ossl_min_version=tlsv1.3
    -ossl_min_version=3
"""
CONFIG_FILES = ['[families]\nsessions = "memc.sess."\nimages = ["img:", "thumb:"]\n',
                "-d\nlogfile /var/log/memcached.log\n-m 64\n-l 127.0.0.1\n"]
# Each command, in an order in which all succeed, with the first word of its reply.
COMMANDS = {
    "STORED": ["add k 0 0 1\r\n1", "set k 0 0 1\r\n1", "replace k 0 0 1\r\n1", "append k 0 0 1\r\n1",
               "prepend k 0 0 1\r\n1", "set n 0 0 1\r\n1", "set a:b 0 0 1\r\n1"],
    "EXISTS": ["cas k 0 0 1 999999\r\n1"],
    "VALUE": ["get k", "gets k", "gat 0 k", "gats 0 k"],
    "TOUCHED": ["touch k 0"],
    "112": ["incr k 1"],
    "111": ["decr k 1"],
    "HD": ["ms m 1\r\n1", "mg m", "ma m", "md m"],
    "ME": ["me k"],
    "MN": ["mn"],
    "VERSION": ["version"],
    "STAT": ["stats sizes"],
    "OK": ["stats detail on", "lru_crawler metadump all", "lru_crawler metadump hash",
           "lru_crawler metadump 1,4,5", "lru_crawler mgdump all", "lru_crawler crawl all",
           "lru_crawler enable", "lru_crawler disable",
           "lru_crawler sleep 1", "lru_crawler tocrawl 1", "lru mode flat", "lru temp_ttl 1",
           "lru tune 10 20 0.1 2", "slabs automove 1", "slabs reassign 1 2", "extstore item_size 512",
           "extstore item_age 60", "extstore recache_rate 0", "extstore max_frag 0.5", "cache_memlimit 32",
           "verbosity 0", "flush_all 1000", "watch", "watch rawcmds sysevents", "refresh_certs"],
    "DELETED": ["delete n", "delete_prefix a:"],
    "END": ["get a:b", "stats cachedump 30 0"],
    "PREFIX": ["stats detail dump"],
    "RESET": ["stats reset"],
}
CTL_USES = ["top --count 1 --interval 100ms --view " + view
            for view in ("overview", "families", "misses", "sizing", "clients")] + [
    "set k v --ttl 1h --flags 7", "get k", "keys --prefix k", "stats hotkeys", "stats detail off", "delete k",
    "delete-prefix k", "resize 32", "resize 1g", "flush --delay 1h --yes", "--binary stats"]
LOAD_USES = ["--protocol text --io auto --value-size 10..4k --ttl 1m..1h --keys 0.1k",
             "--protocol meta --io epoll --value-size log:10..1kB --ttl 10s@1,1d@3",
             "--protocol binary --value-size 100@9,1KiB..4k@1 --ttl 30s"]

# By key: the value, the flags and the CAS number. The first and the last are too small for flash.
STORED_ITEMS = {b"small": (b"in memory", 0, 101), b"plain": (noise("plain", 1000), 0, 102),
                b"flagged": (noise("flagged", 700), 2**32 - 1, 103),
                b"chained": (b"a long value, " * 9000, 7, 104),
                b"a binary key\r\n\xff": (noise("binary", 600), 1, 105), b"empty": (b"", 0, 106)}
STORED_EXPIRY = 2**31 - 1


def stored_flags(folder):
    return "-e", folder / "snapshot", "--flash", f"{folder}/flash:8m", "--snapshot-max-age", 0


def encoded(key):
    return base64.b64encode(key).decode()


@pytest.fixture
def record(request):
    """With --record-release, record(suffix, content) keeps one record of the built release."""
    def write(suffix, content):
        if request.config.getoption("record_release"):
            version = output_of(RINGCACHED, "--version").split()[1]
            packed = lzma.compress(content) if suffix.endswith(".xz") else content
            (RELEASES / f"{version}.{suffix}").write_bytes(packed)

    return write


def releases_with(suffix):
    return sorted(path.name.removesuffix(f".{suffix}") for path in RELEASES.glob(f"*.{suffix}"))


def test_all_that_a_release_has_offered_is_still_there(start_server, certificates, tmp_path, record):
    offered = set(all_offers(start_server, certificates, tmp_path))
    record("txt", "".join(f"{name}\n" for name in sorted(offered) if not name.endswith(" null")).encode())
    assert {"1.0.0", "1.1.0"} <= set(releases_with("txt"))
    promised = {name for release in RELEASES.glob("*.txt") for name in release.read_text().splitlines()}
    # On a loaded machine a figure of ringcache-load may have no value.
    offered |= {name.replace(" null", " number") for name in offered if name.startswith("ringcache-load ")}
    assert sorted(promised - offered) == []


def test_the_options_that_a_release_has_ignored_are_still_accepted():
    output_of(RINGCACHED, "--print-config", *IGNORED_FLAGS.split(), "-o", ",".join(IGNORED_OPTIONS.split()))


def test_the_servers_values_are_still_accepted(certificates):
    tls = tls_flags(certificates, f"ssl_ca_cert={certificates.ca}")
    for values, flags in (SERVER_VALUES, ()), (TLS_VALUES, tls):
        for value in values.split():
            done = run(RINGCACHED, "--print-config", *flags, value)
            assert done.returncode == 0 and "warning" not in done.stderr, (value, done.stderr)
    variables = dict(RINGCACHE_MEMORY_LIMIT="4g", RINGCACHE_LISTEN="127.0.0.1,127.0.0.2",
                     RINGCACHE_CAS="false")
    assert run(RINGCACHED, "--print-config", env=os.environ | variables).stdout == output_of(
        RINGCACHED, "--print-config", "-m", "4g", "-l", "127.0.0.1,127.0.0.2", "-C")


def test_config_files_are_still_accepted(tmp_path, record):
    record("toml", output_of(RINGCACHED, "--print-config").encode())
    assert "1.1.0" in releases_with("toml")
    for text in [*CONFIG_FILES, *(path.read_text() for path in RELEASES.glob("*.toml"))]:
        (tmp_path / "config").write_text(text)
        done = run(RINGCACHED, "--config", tmp_path / "config", "--print-config")
        assert done.returncode == 0 and "warning" not in done.stderr, done.stderr


def test_commands_are_still_answered(start_server, certificates):
    listeners = f"notls:127.0.0.1,127.0.0.1:{free_port()}"
    server = start_server("-A", "-l", listeners, *tls_flags(certificates))
    for reply, commands in COMMANDS.items():
        for command in commands:
            with server.connect() as client:
                assert client.command(command).decode().split()[0] == reply, command
    server.connect().send("shutdown graceful\r\n")
    server.wait()


def test_the_tools_values_are_still_accepted(server):
    target = "-s", address_of(server), "--timeout", "1m"
    for use in CTL_USES:
        output_of(RINGCACHE_CTL, *target, *use.split())
    for use in LOAD_USES:
        output_of(RINGCACHE_LOAD, *target, "--keys", 100, "--preload-only", *use.split())


def assert_loads(start_server, folder):
    client = start_server(*stored_flags(folder)).connect()
    assert client.stats()["extstore_objects_used"] == 4
    for key, (value, flags, cas) in STORED_ITEMS.items():
        reply = client.meta(f"mg {encoded(key)} b v f c t")
        assert (reply.value, int(reply.flags["f"]), int(reply.flags["c"])) == (value, flags, cas), key
        assert abs(client.stats()["time"] + int(reply.flags["t"]) - STORED_EXPIRY) < 600
    assert client.get("deleted") is None


def test_this_release_loads_what_it_would_record(start_server, tmp_path, record):
    server = start_server(*stored_flags(tmp_path), "--flash-item-age", 0, "--flash-recache-rate", 0)
    client = server.connect()
    for key, (value, flags, cas) in (STORED_ITEMS | {b"deleted": (b"d" * 1000, 0, 107)}).items():
        command = f"ms {encoded(key)} {len(value)} b F{flags} E{cas} T{STORED_EXPIRY}"
        assert client.meta(command, value).code == "HD"
    wait_until(lambda: client.stats()["extstore_objects_used"] == 5, "the moves to flash")
    assert client.command("delete deleted") == b"DELETED"
    server.stop()
    for name in ("snapshot", "flash"):
        record(f"{name}.xz", (tmp_path / name).read_bytes())
    assert_loads(start_server, tmp_path)


@pytest.mark.parametrize("release", sorted({"1.1.0", *releases_with("snapshot.xz")}))
def test_a_releases_snapshot_and_flash_file_load(start_server, tmp_path, release):
    for name in ("snapshot", "flash"):
        (tmp_path / name).write_bytes(lzma.decompress((RELEASES / f"{release}.{name}.xz").read_bytes()))
        (tmp_path / name).chmod(0o600)
    assert_loads(start_server, tmp_path)
