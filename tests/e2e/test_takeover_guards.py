"""A takeover that would lose something says so while there is a way back."""
import json
import os

import pytest

from clients import Op
from harness import MIB, RINGCACHE_CTL, RINGCACHED, free_port, run, wait_until
from mock_server import mock_server
from takeover_helpers import (PATIENT, ConfigFile, Population, Traffic, begin_upgrade, ctl_takeover, fill,
                              following, state_of, wait_for_done)
from tool_helpers import address_of

STOP = "can be stopped"
REQUESTS = ["get key", "gat 100 key", "mg key v", "set key 0 0 1\r\n1", "add key 0 0 1\r\n1", "incr key 1",
            "ma key", "touch key 100", "delete key", "md key", "flush_all"]


@pytest.fixture(params=["start_memcached", "start_server"], ids=["memcached", "ringcached"])
def start_old(request):
    return request.getfixturevalue(request.param)


def ctl(server, *words):
    return run(RINGCACHE_CTL, "-s", address_of(server), *words)


def send_briefly(server, request):
    with server.connect() as client:
        client.send(f"{request}\r\nmn\r\n")
        while client.line() != b"MN":
            pass


class BriefClient:
    """Connects for each request."""

    def act(self, targets):
        send_briefly(targets[0], "delete session")

    def close(self):
        pass


def direct_requests(new):
    with new.connect() as client:
        client.lines("takeover clients")  # which looks at the old server's counters
        return client.stats()["takeover_direct_requests"]


def test_each_direct_request_counts_and_no_relayed_one(start_old, start_server):
    old = start_old()
    new = start_server(*following(old))
    for number, request in enumerate(REQUESTS):
        send_briefly(new, request)
        old.stats()
        assert direct_requests(new) == number, request
        send_briefly(old, request)
        assert direct_requests(new) == number + 1, request


@pytest.mark.concurrent
def test_the_new_servers_own_traffic_is_never_taken_for_a_client(start_old, start_server):
    old = start_old("-m", 256)
    population = Population(old)
    for model in population.clients:
        model.close()
    new = start_server(*following(old), "-m", 256)
    with Traffic(population.clients, new.address) as traffic:
        for _ in range(20):
            traffic.advance(5)
            assert direct_requests(new) == 0
        assert new.connect().command("takeover") == b"OK"
        assert wait_for_done(new)["takeover_direct_requests"] == 0


def test_a_client_that_connects_for_each_request_holds_the_takeover_up(start_memcached, start_server):
    old = start_memcached()
    new = start_server(*following(old))
    with Traffic([BriefClient()], old):
        text = ctl_takeover(new, status=1)
    assert "The copy has not begun" in text and STOP not in text
    assert state_of(new) == ("relaying", "none")


def test_the_command_refuses_by_the_counters_alone():
    counts = iter(range(100))
    commands = []

    def answer(words, _):
        commands.append(words)
        if words != [b"stats"]:
            return b"END\r\n"
        return (b"STAT takeover_state relaying\r\nSTAT takeover_watch_seconds 5\r\n"
                b"STAT takeover_direct_requests %d\r\nEND\r\n" % next(counts))

    with mock_server(answer) as address:
        done = run(RINGCACHE_CTL, "-s", address, "takeover")
    assert done.returncode == 1 and "still send requests" in done.stdout and [b"takeover"] not in commands


def test_requests_that_reach_the_old_server_later_are_told(start_memcached, start_server):
    old = start_memcached()
    new = start_server(*following(old))
    assert direct_requests(new) == 0
    send_briefly(old, "get early")
    assert STOP in ctl_takeover(new, "--force")
    send_briefly(old, "delete session")
    wait_until(lambda: "clients still use the old server" in new.log(), "the warning")
    text = ctl_takeover(new, status=1)
    assert "since the takeover began: 1." in text and STOP not in text
    report = json.loads(ctl_takeover(new, "--json", status=1))
    assert (report["direct_requests"], report["late_requests"]) == (2, 1)
    assert "requests to the old server since it began: 1" in ctl(new, "top", "-n", 1, "-i", "10ms").stdout
    with Traffic([BriefClient()], old):
        wait_until(lambda: "old_server_in_use" in ctl(new, "explain", "-d", "1s", "--json").stdout)


class Imitation:
    """Answers as a memcached with these general stats does while it holds nothing."""

    def __init__(self, knows_meta=True, **stats):
        self.is_up, self._knows_meta, self._stats = True, knows_meta, stats

    def __call__(self, words, _):
        if not self.is_up:
            return None
        if words == [b"stats"]:
            rows = "".join(f"STAT {name} {value}\r\n" for name, value in self._stats.items())
            return rows.encode() + b"END\r\n"
        replies = {b"stats": b"END", b"touch": b"NOT_FOUND", b"set": b"STORED"}
        if self._knows_meta:
            replies |= {b"me": b"EN", b"mn": b"MN"}
        return replies.get(words[0], b"ERROR") + b"\r\n"


UNFIT = [({"version": "UNKNOWN", "knows_meta": False}, "older than"),
         ({"version": "1.4.39", "knows_meta": False}, "older than"), ({"version": "1.5.22"}, "older than"),
         ({"version": "1.6.9"}, "older than"),
         ({"version": "1.6.45", "proxy_conn_requests": 0}, "is a proxy")]


@pytest.mark.parametrize("stats, reason", UNFIT)
@pytest.mark.parametrize("action", [(), ("--check-config",)], ids=["start", "check"])
def test_an_unfit_predecessor_is_refused(stats, reason, action):
    with mock_server(Imitation(**stats)) as address:
        done = run(RINGCACHED, *action, "-l", "127.0.0.1", "-p", free_port(), "--predecessor", address,
                   *PATIENT)
    assert done.returncode == 64 and reason in done.stderr and stats["version"] in done.stderr


@pytest.mark.parametrize("version", ["1.6.10", "1.6.14-ubuntu", "1.10.0", "2.0.0", "UNKNOWN"])
def test_other_versions_pass(version):
    with mock_server(Imitation(version=version)) as address:
        done = run(RINGCACHED, "--check-config", "--predecessor", address, *PATIENT)
    assert done.returncode == 0 and "predecessor" not in done.stderr


def test_an_unfit_predecessor_holds_up_no_reload():
    """systemd runs the check before a reload, and names the server's process."""
    with mock_server(Imitation(version="1.6.9")) as address:
        done = run(RINGCACHED, "--check-config", "--predecessor", address, *PATIENT,
                   env={**os.environ, "MAINPID": str(os.getpid())})
    assert done.returncode == 0


def test_check_config_only_warns_of_a_predecessor_that_is_away():
    done = run(RINGCACHED, "--check-config", "--predecessor", f"127.0.0.1:{free_port()}")
    assert done.returncode == 0 and "cannot check the predecessor" in done.stderr


def test_one_that_is_found_unfit_later_is_relayed_to_but_not_taken_over(start_server):
    old = Imitation(version="1.6.9")
    old.is_up = False
    with mock_server(old) as address:
        new = start_server("--predecessor", address, *PATIENT)
        old.is_up = True
        for _ in range(2):
            wait_until(lambda: state_of(new) == ("relaying", "unfit"), "the contact")
            assert new.connect().store("set", "key", "v") == b"STORED"
            assert "cannot be taken over" in ctl_takeover(new, status=2)
            assert "older than" in ctl_takeover(new, "--force", status=2)
            begin_upgrade(new)
        wait_until(lambda: "a takeover is refused" in new.log(), "the warning")
        old.is_up = False
        wait_until(lambda: state_of(new) == ("relaying", "unreachable"), "the failure")
        assert new.connect().command("takeover") == b"OK"


def test_a_binary_predecessor_needs_an_assumed_ttl(start_memcached, start_server, tmp_path):
    old = start_memcached("-B", "binary")
    old.connect_binary().set("key", "v")
    done = run(RINGCACHED, "-l", "127.0.0.1", "-p", free_port(), *following(old))
    assert done.returncode == 64 and "predecessor_assumed_ttl" in done.stderr

    config = ConfigFile(tmp_path, predecessor_assumed_ttl="1h")
    new = config.start(start_server, *following(old))
    for ttl, problem in [(0, "unfit"), ("1h", "no_listing")]:
        config.change(predecessor_assumed_ttl=ttl)
        begin_upgrade(new)
        wait_until(lambda: state_of(new) == ("relaying", problem), problem)
        assert new.connect_binary().call(Op.GET, "key").value == b"v"
    client = new.connect()
    assert client.command("takeover") == b"OK"
    assert 3000 < int(client.meta("mg key t").flags["t"]) <= 3600
    assert state_of(start_server(*following(old))) == ("done", "taken_before")


def test_a_predecessor_whose_extstore_will_not_fit_is_warned_of(start_server, tmp_path):
    old = Imitation(version="1.6.18", limit_maxbytes=64 * MIB, extstore_limit_maxbytes=1024 * MIB,
                    bytes=576 * MIB)
    with mock_server(old) as address:
        for flags, excess in [((), 512), (("-o", f"ext_path={tmp_path / 'flash'}:256m"), 256)]:
            new = start_server("--predecessor", address, *PATIENT, "-m", 64, *flags)
            assert new.stats()["takeover_excess_bytes"] == excess * MIB and "has 1088 MiB" in new.log()
            explained = ctl(new, "explain", "-d", "100ms")
            assert explained.returncode == 1 and f"holds {excess} MiB more" in explained.stdout


def test_top_and_explain_say_that_the_server_relays(start_memcached, start_server):
    old = start_memcached()
    fill(old, count=5)
    new = start_server(*following(old))
    for servers in (("-s", address_of(new)), ("--pool", f"{address_of(new)},{address_of(old)}")):
        assert "relaying: the old" in run(RINGCACHE_CTL, *servers, "top", "-n", 1, "-i", "10ms").stdout
    explained = ctl(new, "explain", "-d", "100ms")
    assert explained.returncode == 0 and "relays to its predecessor" in explained.stdout
    ctl_takeover(new, "--force")
    assert "relay" not in ctl(new, "top", "-n", 1, "-i", "10ms").stdout
    assert "relay" not in ctl(new, "explain", "-d", "100ms").stdout
