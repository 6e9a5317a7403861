"""ringcache-ctl takeover."""
import json
import re

from clients import TIMEOUT
from harness import RINGCACHE_CTL, run, wait_until
from mock_server import mock_server
from takeover_helpers import ConfigFile, begin_upgrade, ctl_takeover, fill, following, state_of
from tool_helpers import Terminal, address_of, tls_flags

STOP = "can be stopped"


def wait_until_alone(new):
    wait_until(lambda: new.connect().lines("takeover clients") == [], "the old server's clients to leave")


def test_it_waits_for_the_old_servers_clients(start_memcached, start_server):
    old = start_memcached()
    items = fill(old)
    new = start_server(*following(old))
    assert new.connect().get("key:1") == items["key:1"]
    wait_until_alone(new)
    with old.connect() as first, old.connect() as second:
        assert first.command("mn") == second.command("mn") == b"MN"
        text = ctl_takeover(new, status=1)
        assert re.search(r"127\.0\.0\.1 +2 connections, idle for \d+ s", text) and STOP not in text
        report = json.loads(ctl_takeover(new, "--json", status=1))
        assert [(host["host"], host["connections"]) for host in report["clients"]] == [("127.0.0.1", 2)]
    assert "has not begun" in ctl_takeover(new, "--finish", status=2)
    assert state_of(new) == ("relaying", "none")
    wait_until_alone(new)
    for _ in range(2):
        text = ctl_takeover(new)
        assert "Items copied: 2,000" in text and STOP in text and "Remove --predecessor" in text
    old.kill()
    assert new.connect().get_many(items) == items


def test_force_goes_on_and_what_was_left_out_is_told(start_memcached, start_server):
    old = start_memcached()
    fill(old, count=5)
    old.connect().set("large", "v" * 100_000)
    new = start_server(*following(old), "-I", "64k")
    text = ctl_takeover(new, "--force", status=1)
    assert "127.0.0.1 " in text and "Items left out: 1." in text and STOP in text
    report = json.loads(ctl_takeover(new, "--json", status=1))
    assert [report[name] for name in ("predecessor", "state", "problem", "copied", "left_out")] == [
        address_of(old), "done", "none", 5, 1]


def test_a_copy_outlives_the_command_and_is_followed_again(start_memcached, start_server, tmp_path):
    old, config = start_memcached(), ConfigFile(tmp_path, takeover_rate=1)
    fill(old)
    new = config.start(start_server, *following(old))
    command = (RINGCACHE_CTL, "-s", address_of(new), "takeover", "--force")
    with Terminal() as terminal, terminal.run(*command):
        terminal.wait_for(b"copying [")
    with Terminal() as terminal, terminal.run(*command) as again:
        terminal.wait_for(b"copying [")
        config.release_copy(new)
        terminal.wait_for(STOP.encode())
        assert again.wait(TIMEOUT) == 0


def test_without_listings_it_says_how_to_finish(start_memcached, start_server):
    old = start_memcached("-X")
    new = start_server(*following(old))
    text = ctl_takeover(new, "--force", status=1)
    assert "takeover --finish" in text and STOP not in text
    assert STOP in ctl_takeover(new, "--finish")
    assert state_of(new)[0] == "done"


def test_after_an_upgrade_there_is_no_old_server_to_stop(server):
    fill(server)
    begin_upgrade(server)
    assert ctl_takeover(server) == "Items copied: 2,000, of 2,000 in the last upgrade.\n"


def test_it_says_why_it_cannot_start(start_memcached, start_server):
    old = start_memcached()
    assert "cannot take over" in ctl_takeover(old, status=2)
    assert "no predecessor" in ctl_takeover(start_server(), status=2)
    new = start_server(*following(old))
    new.connect().set("relayed", "v")
    old.kill()
    assert "cannot tell who still uses" in ctl_takeover(new, status=2)
    assert "check the address" in ctl_takeover(start_server(*following(old)), status=1)


def test_finish_waits_for_the_end():
    states = iter([b"copying"] * 3 + [b"done"])

    def answer(words, _):
        if words == [b"stats"]:
            return b"STAT takeover_state %b\r\nSTAT takeover_problem no_listing\r\nEND\r\n" % next(states)
        return b"OK\r\n" if words == [b"takeover", b"finish"] else b"STAT predecessor old:1\r\nEND\r\n"

    with mock_server(answer) as address:
        done = run(RINGCACHE_CTL, "-s", address, "takeover", "--finish", check=True)
    assert STOP in done.stdout and done.stderr == ""


def test_it_reports_an_outage_of_the_old_server_and_escapes_hosts():
    states = iter([("relaying", "none"), ("copying", "unreachable"), ("copying", "unreachable"),
                   ("copying", "none"), ("done", "none")])
    replies = {b"stats settings": b"STAT predecessor old:1\r\nEND\r\n", b"takeover": b"OK\r\n",
               b"takeover clients": b"STAT ::1:connections 1\r\nSTAT ::1:idle_seconds 9\r\n"
                                    b"STAT \x1b[2J:connections 3\r\nEND\r\n"}

    def answer(words, _):
        return replies.get(b" ".join(words)) or (
            "STAT takeover_state %s\r\nSTAT takeover_problem %s\r\nEND\r\n" % next(states)).encode()

    with mock_server(answer) as address:
        done = run(RINGCACHE_CTL, "-s", address, "takeover", "--force", check=True)
    assert re.search(r"  ::1 +1 connection, idle for 9 s", done.stdout) and r"\x1B[2J" in done.stdout
    assert done.stderr.count("does not answer") == done.stderr.count("The copy goes on.") == 1


def test_copy_fills_a_memcached_with_tls(start_memcached, certificates):
    source, destination = start_memcached(), start_memcached(*tls_flags(certificates))
    fill(source, count=1000, size=300)
    done = run(RINGCACHE_CTL, "copy", address_of(source), address_of(destination), "--to-tls-ca",
               certificates.ca, "--timeout", TIMEOUT)
    assert done.stdout.startswith("copied 1,000 "), done.stderr


def test_a_copy_leaves_the_mark_of_a_takeover_behind(start_memcached, start_server):
    old, spare = start_memcached(), start_server()
    items = fill(old, count=10)
    ctl_takeover(start_server(*following(old)), "--force")
    done = run(RINGCACHE_CTL, "copy", address_of(old), address_of(spare))
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith("copied 10 ")
    later = start_server(*following(spare))
    assert later.connect().get_many(items) == items
    assert state_of(later) == ("relaying", "none")
