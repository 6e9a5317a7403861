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
        return {field for member in value for field in fields_in(member, path + "[]")}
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
    report = output_of(RINGCACHE_LOAD, "-s", address_of(server), "--keys", 100, "--duration", "1200ms",
                       "--rate", 1000, "--verify", "--server-pid", server.pid, "--json")
    yield from (f"ringcache-load json {field}" for field in fields_in(json.loads(report)))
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
