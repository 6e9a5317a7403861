"""ringcache-ctl --pool."""
import json
import re
import signal
import threading

import pytest

from clients import TIMEOUT
from harness import RINGCACHE_CTL, run, wait_until
from mock_server import mock_server
from tool_helpers import Terminal, address_of, running, staged, tls_flags


def pool_of(*servers):
    return "--pool", ",".join(address_of(server) for server in servers)


def ctl(*words, status=0, **options):
    done = run(RINGCACHE_CTL, *words, **options)
    assert done.returncode == status, done.stderr
    return done


@pytest.fixture
def pair(start_server):
    """Two servers that each hold a:1 and b:1."""
    servers = [start_server(), start_server()]
    for server in servers:
        for key in ("a:1", "b:1"):
            server.connect().set(key, b"v")
    return servers


@pytest.fixture
def down(start_server, tmp_path):
    """The address of a server that has gone."""
    start_server("-s", str(tmp_path / "socket")).kill()
    return str(tmp_path / "socket")


def holding(servers, key):
    return [bool(server.connect().get(key)) for server in servers]


def test_views_show_who_is_down_or_out_of_line(pair, start_server, down):
    odd = start_server("-m", "32")
    pool = *pool_of(*pair, odd, pair[0]), "--pool", down
    remark = f"{address_of(odd)}: It has 32 MiB of memory, and others 64 MiB.\n"

    done = ctl(*pool, "stats", status=1)
    assert re.search(r"\ncurr_items +2 +2 +0 +-\n", done.stdout) and done.stdout.endswith(remark)
    assert f"{down}: cannot connect" in done.stderr
    servers = json.loads(ctl(*pool, "stats", "settings", "--json", status=1).stdout)["servers"]
    assert [each["stats"] and each["stats"]["maxbytes"] >> 20 for each in servers] == [64, 64, 32, None]

    frame = ctl(*pool, "top", "-n", 1, "-i", "10ms", status=1).stdout
    assert "3 of 4 servers up" in frame and f"{down} is down: cannot connect" in frame and remark in frame
    assert re.search(r"\nall .* 160 MiB ", frame)

    report = json.loads(ctl(*pool, "explain", "-d", "100ms", "--json", status=1).stdout)
    names = [[finding["name"] for finding in staged(each["findings"])] for each in report["servers"]]
    assert names == [[], [], ["odd_size"], ["down"]]
    # A loaded machine may stall either of the two healthy servers.
    text = ctl(*pool, "explain", "-d", "100ms", status=1).stdout
    assert text.startswith(f"Healthy servers: {text.count('Nothing looks wrong.')} of 4.\n")
    report = json.loads(run(RINGCACHE_CTL, *pool_of(*pair), "explain", "-d", "100ms", "--json").stdout)
    found = [finding for each in report["servers"] for finding in each["findings"]]
    assert staged(found) == [] and report["healthy"] == (found == [])
    for command in ("stats", "top", "explain"):
        ctl("--pool", down, command, status=2)


@pytest.mark.parametrize("command", [["stats"], ["top", "-n", 1, "-i", "10ms"], ["explain", "-d", "100ms"]])
def test_servers_are_asked_at_once(command):
    both_asked = threading.Barrier(2, timeout=TIMEOUT)

    def answer(*_):
        both_asked.wait()
        return b"STAT uptime 5\r\nEND\r\n"

    with mock_server(answer) as first, mock_server(answer) as second:
        ctl("--pool", f"{first},{second}", "--timeout", "1m", *command)


def test_top_goes_on_and_quits_while_a_server_is_silent(server):
    asked = []

    def answer(*_):
        asked.append(True)
        return None if len(asked) == 1 else b""

    with mock_server(answer) as silent, Terminal() as terminal:
        flags = *pool_of(server), "--pool", silent, "--timeout", "1h", "top", "-i", "50ms"
        with terminal.run(RINGCACHE_CTL, *flags) as top:
            wait_until(lambda: len(asked) == 2, "the second try")
            ctl("-s", address_of(server), "resize", "48")
            terminal.wait_for(b"48 MiB")
            terminal.type(b"q")
            terminal.wait_for(b"\x1b[?1049l")
            assert top.wait(TIMEOUT) == 0


@pytest.mark.parametrize("by_signal", [False, True], ids=["q", "SIGINT"])
def test_top_starts_without_a_server_that_hangs_and_restores_the_screen(server, by_signal):
    with mock_server(lambda *_: b"") as silent, Terminal() as terminal:
        with terminal.run(RINGCACHE_CTL, *pool_of(server), "--pool", silent, "--timeout", "1h", "top") as top:
            terminal.wait_for(b"no answer yet")
            if by_signal:
                top.send_signal(signal.SIGINT)
            else:
                terminal.type(b"q")
            terminal.wait_for(b"\x1b[?1049l")
            assert top.wait(TIMEOUT) == 0


def test_a_reset_prints_nothing(pair):
    assert ctl(*pool_of(*pair), "stats", "reset").stdout == ""
    assert [server.stats()["cmd_set"] for server in pair] == [0, 0]


def test_changes_reach_every_server_that_is_up(pair, down):
    done = ctl("--pool", down, *pool_of(*pair), "delete-prefix", "a:", status=1)
    assert done.stdout == "".join(f"{address_of(server)}: deleted 1\n" for server in pair)
    assert done.stderr.startswith(f"ringcache-ctl: {down}: cannot connect")
    assert holding(pair, "a:1") == [False, False] and holding(pair, "b:1") == [True, True]
    ctl(*pool_of(*pair), "resize", "32m")
    assert [int(server.stats()["limit_maxbytes"]) >> 20 for server in pair] == [32, 32]


def test_a_flush_of_a_pool_needs_consent(pair):
    assert "--yes" in ctl(*pool_of(*pair), "flush", status=2, input="yes\n").stderr
    for answer, status in [(b"n\n", 2), (b"yes\n", 0)]:
        assert holding(pair, "a:1") == [True, True]
        with Terminal() as terminal, terminal.run(RINGCACHE_CTL, *pool_of(*pair), "flush") as flush:
            terminal.wait_for(b"Empty all 2 servers?")
            terminal.type(answer)
            assert flush.wait(TIMEOUT) == status
    assert holding(pair, "a:1") == [False, False]
    assert ctl(*pool_of(*pair), "flush", "--yes").stdout.count(": flushed\n") == 2


def test_watch_names_each_lines_server(pair):
    with running(RINGCACHE_CTL, *pool_of(*pair), "watch", "mutations", "-n", 2) as watch:
        for server in pair:
            wait_until(lambda: int(server.stats()["log_watchers"]) == 1, "the watcher")
            server.connect().set("k", b"v")
        output, errors = watch.communicate(timeout=TIMEOUT)
    assert (watch.returncode, errors) == (0, "")
    assert sorted(re.findall(r"^server=(\S+) ts=.* key=k ", output, re.M)) == sorted(map(address_of, pair))


def test_tls_verifies_the_name_of_a_pool(start_server, certificates):
    flags = "--pool", f"localhost:{start_server(*tls_flags(certificates)).port}", "--tls-ca", certificates.ca
    ctl(*flags, "stats")
    assert "certificate" in ctl(*flags, "--tls-server-name", "other", "stats", status=2).stderr


def test_what_cannot_span_servers_says_so(pair):
    first, second = map(address_of, pair)
    for command in (["set", "k", "v"], ["takeover"]):
        assert f"{command[0]} cannot span" in ctl(*pool_of(*pair), *command, status=2).stderr
    assert "not --pool" in ctl(*pool_of(*pair), "copy", first, second, status=2).stderr
    assert "not both" in ctl(*pool_of(*pair), "-s", first, "stats", status=2).stderr
    assert "warning: only the last" in ctl("-s", first, "-s", second, "delete", "a:1").stderr
    assert holding(pair, "a:1") == [True, False]
