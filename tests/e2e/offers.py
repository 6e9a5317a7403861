"""Asks the built programs what they offer to scripts and dashboards. Each offer is one line of text."""
import contextlib
import json
import re

from harness import RINGCACHE_CTL, RINGCACHE_LOAD, RINGCACHED, free_port, noise, run, wait_until
from metrics_helpers import fetch
from scripted_incidents import INCIDENTS, scripted_server
from takeover_helpers import following, wait_for_done
from tool_helpers import address_of, tls_flags

STATS_GROUPS = ("", "settings", "items", "slabs", "conns", "extstore", "misses", "sizing", "families",
                "clients", "latency")
WATCH_EVENTS = {"item_get", "item_store", "deleted", "eviction", "conn_new", "conn_close"}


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
        # Whether these have any members depends on the machine's load.
        members = [] if path.endswith((".warnings", ".notes", ".findings")) else value
        return {f"{path} list", *(field for member in members for field in fields_in(member, path + "[]"))}
    kinds = {str: "text", bool: "switch", int: "number", float: "number", type(None): "null"}
    return {f"{path} {kinds[type(value)]}"}


def json_fields(name, *command):
    done = run(*command, "--json")
    assert done.stdout, done.stderr
    return {f"{name} json {field}" for field in fields_in(json.loads(done.stdout))}


def flags_and_keys():
    for program in (RINGCACHED, RINGCACHE_LOAD, RINGCACHE_CTL):
        yield from (f"{program.name} {flag}" for flag in flags_in(output_of(program, "--help")))
    for command in re.findall(r"^  ([a-z][\w-]*)  ", output_of(RINGCACHE_CTL, "--help"), re.M):
        help_text = output_of(RINGCACHE_CTL, command, "--help")
        yield from (f"ringcache-ctl {command} {flag}" for flag in flags_in(help_text))
    config = output_of(RINGCACHED, "--print-config")
    yield from (f"key {key}" for key in re.findall(r"^(\w+) =", config, re.M))


def load_reports(server):
    load = RINGCACHE_LOAD, "-s", address_of(server), "--timeout", "1m"
    for rates in ("1000", "1000,2000"):
        yield from json_fields("ringcache-load", *load, "--keys", 100, "--warmup", 0, "--duration", "300ms",
                               "--rate", rates, "--verify", "--server-pid", server.pid)
    keys = run(*load, "--workload", "-", input="unknown = 1").stderr.partition("the keys are ")[2]
    yield from (f"ringcache-load key {key}" for key in re.findall(r"\w+", keys))


def ctl(*words):
    return RINGCACHE_CTL, "--timeout", "1m", *words


def ctl_reports(server):
    own = "-s", address_of(server)
    yield from json_fields("ringcache-ctl stats", *ctl(*own, "stats"))
    for group in ("settings", "misses", "sizing", "latency"):
        yield from json_fields(f"ringcache-ctl stats {group}", *ctl(*own, "stats", group))
    with scripted_server() as up, scripted_server(is_down=True) as down:
        yield from json_fields("ringcache-ctl --pool stats", *ctl("--pool", f"{up},{down}", "stats"))
    yield from json_fields("ringcache-ctl explain", *ctl(*own, "explain", "--duration", "100ms"))


def findings():
    """Those of `ringcache-ctl explain`, for a pool in which each server has another incident."""
    with contextlib.ExitStack() as stack:
        pool = [stack.enter_context(scripted_server(**incident)) for incident in INCIDENTS]
        done = run(*ctl("--pool", ",".join(pool), "explain", "--duration", "100ms", "--json"))
    for server in json.loads(done.stdout)["servers"]:
        for finding in server["findings"]:
            yield from (f"ringcache-ctl finding {finding['name']} {field}" for field in fields_in(finding))


def stats_of(client, command):
    for line in client.lines(command):
        name = line.decode().split()[1]
        yield f"{command} " + re.sub(r"\d+:", "N:", name.replace("127.0.0.1:", "HOST:"))


def series_of(port):
    page = fetch(port, "/metrics")
    for series in re.findall(r"^(\w+(?:\{.*\})?) ", page, re.M):
        yield "series " + re.sub(r'\b(slab|version|backend)="[^"]*"', r"\1", series)
    yield from (f"type {typed}" for typed in re.findall(r"^# TYPE (.*)", page, re.M))


def log_and_listing_fields(start_server):
    server = start_server("-m", 2, "-I", "512k")
    watcher = server.connect()
    assert watcher.command("watch fetchers mutations deletions evictions connevents") == b"OK"
    with server.connect() as client:
        assert client.set_many((f"{n}", noise(f"{n}", 100_000)) for n in range(40)) == []
        client.set("key", "value")
        lister = server.connect()
        assert lister.command("lru_crawler metadump all") == b"OK"
        listings = {"metadump": lister.raw_line(), "me": client.command("me key")}
        assert client.get("key") == b"value" and client.command("delete key") == b"DELETED"
    for name, line in listings.items():
        yield from (f"{name} {field}" for field in re.findall(r"(\w+)=", line.decode()))
    unseen = set(WATCH_EVENTS)
    while unseen:
        fields = dict(word.split("=", 1) for word in watcher.raw_line().decode().split())
        unseen.discard(fields["type"])
        yield from (f"watch {fields['type']} {field}" for field in fields)


def all_offers(start_server, certificates, folder):
    """They come from a server with flash, TLS, a named family and a takeover, which has every stat."""
    yield from flags_and_keys()
    yield from findings()
    yield from log_and_listing_fields(start_server)
    port, old = free_port(), start_server()
    server = start_server("--metrics", f"127.0.0.1:{port}", "-l", "notls:127.0.0.1:-1", "-l", "127.0.0.2:-1",
                          *tls_flags(certificates), "--flash", f"{folder}/flash:64m",
                          "--family", "load=load:", *following(old))
    server.address = ("127.0.0.1", server.ports["TCP INET"][0])
    server.port = server.address[1]
    client = server.connect()
    old.connect().set("key", "value")
    wait_until(lambda: client.stats()["takeover_state"] == "relaying", "the relay")
    yield from stats_of(client, "takeover clients")
    yield from json_fields("ringcache-ctl takeover", *ctl("-s", address_of(server), "takeover"))
    assert client.command("takeover") == b"OK"
    wait_for_done(server)
    yield from load_reports(server)
    client.get_many(map(str, range(1000)))  # With fewer reads, `explain` gives no hit ratio.
    yield from ctl_reports(server)
    for group in STATS_GROUPS:
        yield from stats_of(client, f"stats {group}".strip())
    yield from series_of(port)
    # Without a predecessor the state has another label.
    port = free_port()
    start_server("--metrics", f"127.0.0.1:{port}").stats()
    yield from series_of(port)
