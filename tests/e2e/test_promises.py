"""What a release has offered, every later one must. tests/snapshot/ does the same for stored data.

To record a new release, run this file on its build with RINGCACHE_FIXTURE=tests/e2e/releases/VERSION.txt.
"""
import json
import os
import re
import urllib.request
from pathlib import Path

from harness import RINGCACHE_CTL, RINGCACHE_LOAD, RINGCACHED, free_port, run
from tool_helpers import address_of, tls_flags

RELEASES = Path(__file__).parent / "releases"
# memcached's options that 1.0.0 accepted and ignored, which no help lists.
IGNORED_FLAGS = "-f 1.25 -n 48 -L -N 1"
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
    ext_drop_unread
"""


def output_of(*command):
    return run(*command, check=True).stdout


def flags_in(help_text):
    """Those that begin a line of the help, with their other spellings."""
    spellings = re.findall(r"^ +(-.*?)(?:  |$)", help_text, re.M)
    return {flag for text in spellings for flag in re.findall(r"-o \w+|(?<![\w-])--?\w[\w-]*", text)}


def fields_in(value, path=""):
    """Each with its type. Whole numbers and others are one type, as in JSON."""
    if isinstance(value, dict):
        return {field for name, member in value.items() for field in fields_in(member, f"{path}.{name}")}
    if isinstance(value, list):
        return {f"{path} list", *(field for member in value for field in fields_in(member, path + "[]"))}
    if value is None:
        return set()
    kind = "text" if isinstance(value, str) else "switch" if isinstance(value, bool) else "number"
    return {f"{path} {kind}"}


def flags_and_keys():
    for program in (RINGCACHED, RINGCACHE_LOAD, RINGCACHE_CTL):
        yield from (f"{program.name} {flag}" for flag in flags_in(output_of(program, "--help")))
    for command in re.findall(r"^  ([a-z][\w-]*)  ", output_of(RINGCACHE_CTL, "--help"), re.M):
        help_text = output_of(RINGCACHE_CTL, command, "--help")
        yield from (f"ringcache-ctl {command} {flag}" for flag in flags_in(help_text))
    config = output_of(RINGCACHED, "--print-config")
    yield from (f"key {key}" for key in re.findall(r"^(\w+) =", config, re.M))


def figures(start_server, certificates):
    port = free_port()
    server = start_server("--metrics", f"127.0.0.1:{port}", "-l", "notls:127.0.0.1:-1", "-l", "127.0.0.2:-1",
                          *tls_flags(certificates))
    server.address = ("127.0.0.1", server.ports["TCP INET"][0])
    server.port = server.address[1]
    load = RINGCACHE_LOAD, "-s", address_of(server)
    for rates in ("1000", "1000,2000"):
        report = output_of(*load, "--keys", 100, "--warmup", 0, "--duration", "600ms", "--rate", rates,
                           "--verify", "--server-pid", server.pid, "--json")
        yield from (f"ringcache-load json {field}" for field in fields_in(json.loads(report)))
    keys = run(*load, "--workload", "-", input="unknown = 1").stderr.partition("the keys are ")[2]
    yield from (f"ringcache-load key {key}" for key in re.findall(r"\w+", keys))
    stats = json.loads(output_of(RINGCACHE_CTL, "-s", address_of(server), "stats", "--json"))
    yield from (f"ringcache-ctl stats json {field}" for field in fields_in(stats))
    for group in ("", "settings", "items", "slabs", "conns"):
        for name in server.stats(group):
            yield " ".join(filter(None, ("stats", group, re.sub(r"\d+:", "N:", name))))
    page = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode()
    for series in re.findall(r"^(\w+(?:\{.*\})?) ", page, re.M):
        yield "series " + re.sub(r'\b(slab|version|backend)="[^"]*"', r"\1", series)


def test_all_that_a_release_has_offered_is_still_there(start_server, certificates):
    offered = {*flags_and_keys(), *figures(start_server, certificates)}
    if fixture := os.environ.get("RINGCACHE_FIXTURE"):
        Path(fixture).write_text("".join(f"{name}\n" for name in sorted(offered)))
    promised = {name for release in RELEASES.glob("*.txt") for name in release.read_text().splitlines()}
    assert len(promised) > 500
    assert sorted(promised - offered) == []


def test_the_options_that_a_release_has_ignored_are_still_accepted():
    output_of(RINGCACHED, "--print-config", *IGNORED_FLAGS.split(), "-o", ",".join(IGNORED_OPTIONS.split()))
