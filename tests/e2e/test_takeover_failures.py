"""A takeover whose servers stall, die or restart. Items may be lost, but none is stale."""
import contextlib
import signal
from pathlib import Path

import pytest

from cache_model import ForgivingClient
from clients import Op, Status, storage_extras
from harness import RINGCACHED, free_port, run, wait_until
from takeover_helpers import (PATIENT, Traffic, begin_upgrade, ctl_takeover, fill, following, hurried,
                              state_of, wait_for_done)

STATES = ["relaying", "copying", "done"]


@contextlib.contextmanager
def stopped(server):
    def states():
        return {path.read_text().rpartition(")")[2].split()[0]
                for path in Path(f"/proc/{server.pid}/task").glob("*/stat")}

    server.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: states() == {"T"}, "the server to stop")
        yield
    finally:
        server.send_signal(signal.SIGCONT)


def test_a_stalled_predecessor_means_misses_and_errors_while_relaying(start_memcached, start_on_loop):
    old = start_memcached()
    items = fill(old, count=10)
    new = start_on_loop(*hurried(old))
    client, binary = new.connect(), new.connect_binary()
    wait_until(lambda: client.get_many(items) == items, "relayed reads")
    with stopped(old):
        assert client.get_many(items) == {} and client.meta("mg key:1 v").code == "EN"
        assert client.command("delete absent").startswith(b"SERVER_ERROR")
        assert binary.call(Op.SET, "other", "v", storage_extras()).status != Status.OK
        assert client.command("takeover clients").startswith(b"SERVER_ERROR")
        assert client.stats()["takeover_errors"] > 0
        wait_until(lambda: state_of(new) == ("relaying", "unreachable"), "the next look at the predecessor")
    wait_until(lambda: client.get("key:7"), "the predecessor to be used again")
    assert client.get_many(items) == items, "late replies go to no other request"
    assert state_of(new) == ("relaying", "none")


def test_what_changed_while_the_predecessor_stalled_stands(start_memcached, start_on_loop):
    old = start_memcached()
    items = fill(old)
    new = start_on_loop(*hurried(old), "--takeover-rate", 2000)
    client = new.connect()
    assert client.command("takeover") == b"OK"
    keys = list(items)
    assert client.get(keys[-1]), "which waits until the copy has begun"
    with stopped(old):
        for key in keys[:50]:
            assert client.command(f"delete {key}") in (b"DELETED", b"NOT_FOUND")
            del items[key]
        for key in keys[50:100]:
            if client.store("add", key, "added") == b"STORED":
                items[key] = b"added"
        for key in keys[100:150]:
            client.set(key, "newer")
            items[key] = b"newer"
    assert wait_for_done(new)["takeover_problem"] == "none"
    assert client.get_many(keys) == items


def test_a_predecessor_that_refuses_connections_counts_as_stopped(start_memcached, start_server):
    old = start_memcached()
    old.kill()
    new = start_server(*following(old))
    assert state_of(new) == ("done", "not_found")
    client = new.connect()
    client.set("key", "v")
    assert client.get("key") == b"v"


def test_a_request_that_the_predecessor_leaves_unanswered_shifts_no_reply(start_memcached, start_server):
    old = start_memcached()
    items = fill(old, count=3, size=300_000)
    client = start_server(*following(old)).connect()
    client.send("flush_all x noreply noreply\r\ndelete_prefix noreply noreply\r\ndelete noreply\r\n")
    assert client.get_many(items) == items
    assert client.stats()["takeover_errors"] == 0


@pytest.mark.concurrent
def test_failed_deletions_are_made_up_for_once_and_before_any_write(start_memcached, start_server):
    old = start_memcached()
    items = fill(old, count=20_000)
    new = start_server(*hurried(old), "-t", 4)
    clients = [new.connect() for _ in range(4)]
    with stopped(old):
        clients[0].send("".join(f"delete {key} noreply\r\n" for key in items))
        clients[0].command("mn")
        new.send_signal(signal.SIGUSR2)  # which must not forget them
    stored, keys = {}, sorted(items)
    for number, key in enumerate(keys[-400:]):
        if clients[number % 4].store("set", key, "new") == b"STORED":
            stored[key] = b"new"
    wait_until(lambda: new.stats()["upgrades"] == 1 and state_of(new) == ("relaying", "none"), "the upgrade")
    assert clients[0].get_many(keys) == stored


def test_a_pipeline_does_not_wait_anew_for_a_predecessor_that_never_answered(start_memcached, start_server):
    old = start_memcached()
    items = fill(old)
    with stopped(old):
        new = start_server(*hurried(old))
        client = new.connect()
        assert client.get_many(items) == {} and client.command("delete key:1").startswith(b"SERVER_ERROR")
    wait_until(lambda: client.get("key:2"), "relaying")
    assert client.get("key:1") is None


def test_an_upgrade_goes_on_relaying_to_a_predecessor_that_is_away(start_memcached, start_server):
    old = start_memcached()
    new = start_server(*following(old))
    old.kill()
    begin_upgrade(new)
    back = start_memcached("-p", old.port, address=old.address)
    back.connect().set("key", "v")
    assert wait_until(lambda: new.connect().get("key"), "relaying") == b"v"


def test_a_takeover_before_an_upgraded_server_has_reached_the_predecessor(start_server, tmp_path):
    """The command comes in the pause between two tries to reach it."""
    path, hidden = tmp_path / "old.sock", tmp_path / "hidden.sock"
    items = fill(start_server("-s", str(path)), count=100)
    new = start_server("--predecessor", path, *PATIENT)
    path.rename(hidden)
    begin_upgrade(new)
    wait_until(lambda: state_of(new) == ("relaying", "unreachable"), "the first try to fail")
    hidden.rename(path)
    client = new.connect()
    assert client.command("takeover") == b"OK"
    assert wait_for_done(new)["takeover_problem"] == "none"
    assert client.get_many(items) == items


@pytest.mark.parametrize("stored", ["before", "after"])
def test_a_predecessor_that_was_missing_is_marked_also_after_upgrades(start_memcached, start_server, stored):
    old = start_memcached()
    old.kill()
    new = start_server(*following(old))
    for moment in ("before", "after"):
        if moment == stored:
            new.connect().set("session", "new")
        begin_upgrade(new)
        wait_for_done(new)
    back = start_memcached("-p", old.port, address=old.address)
    source = back.connect()
    source.set("session", "old")
    wait_until(lambda: source.get("ringcache-takeover-has-begun") is not None, "the mark")
    assert start_server(*following(old)).connect().get("session") is None


def test_a_restart_knows_of_the_takeover_though_the_key_is_gone(start_memcached, start_server):
    old = start_memcached()
    source = old.connect()
    source.set("session", "logged in")
    new = start_server(*following(old))
    assert new.connect().command("takeover") == b"OK"
    wait_for_done(new)
    assert source.command("delete ringcache-takeover-has-begun") == b"DELETED"
    again = start_server(*following(old))
    assert state_of(again) == ("done", "taken_before") and again.connect().get("session") is None
    assert source.command("lru_crawler tocrawl 0") == b"OK"
    assert start_server(*following(old)).connect().get("session") == b"logged in"


def test_a_predecessor_that_restarts_during_the_copy_is_no_success(start_memcached, start_server):
    old = start_memcached()
    fill(old)
    new = start_server(*following(old), "--takeover-rate", 20)
    assert new.connect().command("takeover") == b"OK"
    wait_until(lambda: new.stats()["takeover_listed"] > 0, "the copy")
    old.kill()
    start_memcached("-p", old.port, address=old.address)
    assert wait_for_done(new)["takeover_problem"] == "unreachable"


def test_without_room_for_the_list_keys_still_come_on_demand(start_memcached, start_server, tmp_path):
    old = start_memcached()
    items = fill(old, count=5)
    new = start_server(*following(old), env={"TMPDIR": str(tmp_path / "missing")})
    assert state_of(new) == ("relaying", "no_listing") and "$TMPDIR" in new.log()
    assert new.connect().command("takeover") == b"OK"
    wait_until(lambda: state_of(new) == ("copying", "no_listing"), "the failure")
    assert new.connect().get_many(items) == items


def test_while_relaying_nothing_passes_for_an_empty_list(start_memcached, start_server):
    client = start_server(*following(start_memcached())).connect()
    for command in ("delete_prefix a", "lru_crawler metadump all", "lru_crawler mgdump all",
                    "stats cachedump 1 0"):
        assert client.command(command).startswith(b"SERVER_ERROR relaying")


def test_servers_that_speak_only_binary_can_be_switched(start_memcached, start_server):
    old = start_memcached("-B", "binary")
    source = old.connect_binary()
    source.set("key", "v")
    new = start_server(*following(old), "-B", "binary", "--predecessor-assumed-ttl", "1h")
    assert " 1 connection, idle" in ctl_takeover(new, "--binary", status=1)
    assert "will not list its keys" in ctl_takeover(new, "--binary", "--force", status=1)
    assert new.connect_binary().get("key") == b"v"
    assert "can be stopped" in ctl_takeover(new, "--binary", "--finish")


@pytest.mark.parametrize("flags", [("127.0.0.1:231000",), ("a:1,b:2",), ("/run/a", "-s", "/run/a"),
                                   ("a:1", "--predecessor-auth-file", "/missing"),
                                   ("a:1", "--predecessor-tls-ca", "/missing")])
def test_check_config_knows_a_bad_predecessor(flags):
    done = run(RINGCACHED, "--check-config", "--predecessor", *flags)
    assert done.returncode != 0 and ("predecessor" in done.stderr or "/missing" in done.stderr)


@pytest.mark.parametrize("host, listen, is_own", [
    ("127.0.0.1", None, True), ("localhost", None, True), ("[::1]", None, True), ("127.0.0.2", None, False),
    ("127.0.0.2", "127.0.0.2", True), ("localhost", "0.0.0.0", True), ("[::1]", "*", True),
    ("127.0.0.1", "127.0.0.2", False), ("[::1]", "0.0.0.0", False), ("127.0.0.1", "127.0.0.1:5001", False)])
def test_check_config_knows_a_predecessor_that_is_this_server(host, listen, is_own):
    flags = ["-l", listen] if listen else []
    port = free_port()
    done = run(RINGCACHED, "--check-config", "-p", port, *flags, "--predecessor", f"{host}:{port}")
    assert (done.returncode != 0, "own address" in done.stderr) == (is_own, is_own)


def test_a_server_does_not_start_as_its_own_predecessor():
    port = free_port()
    done = run(RINGCACHED, "-l", "127.0.0.1", "-p", port, "--predecessor", f"127.0.0.1:{port}")
    assert done.returncode == 64 and "own address" in done.stderr


def reach(state, new, traffic):
    traffic.advance(30)
    if state != "relaying":
        assert new.connect().command("takeover") == b"OK"
        traffic.advance(100)
    if state == "done":
        wait_for_done(new)
    assert state_of(new) == (state, "none")


def rate_for(state):
    return "--takeover-rate", 100_000 if state == "done" else 10


def forgiving_clients(old):
    fill(old)
    clients = [ForgivingClient(number) for number in range(3)]
    for client in clients:
        client.fill(old.address)
    return clients


@pytest.mark.concurrent
@pytest.mark.parametrize("state", STATES)
def test_the_predecessor_is_killed(start_memcached, start_on_loop, state):
    old = start_memcached()
    clients = forgiving_clients(old)
    new = start_on_loop(*following(old), *rate_for(state))
    with Traffic(clients, new.address) as traffic:
        reach(state, new, traffic)
        old.kill()
        traffic.advance(100)
        assert state_of(new) == (state, "none" if state == "done" else "unreachable")
        operator = new.connect()
        assert [operator.command(line) for line in ("takeover", "takeover finish")] == [b"OK"] * 2
        wait_for_done(new)
        traffic.advance(30)
    for client in clients:
        client.check_all(new.address)
        client.fill(new.address)


@pytest.mark.concurrent
@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("how", ["stop", "kill"])
@pytest.mark.parametrize("saved", [False, True], ids=["cold", "-e"])
def test_the_new_server_restarts_with_the_flag_still_set(start_memcached, start_server, tmp_path, state, how,
                                                         saved):
    old = start_memcached()
    clients = forgiving_clients(old)
    flags = [*following(old), *rate_for(state), "-p", free_port(), *["-e", tmp_path / "saved"] * saved]
    new = start_server(*flags)
    new.connect().set("own", "v")
    with Traffic(clients, new.address) as traffic:
        reach(state, new, traffic)
        assert new.connect().get("own") == b"v"
        getattr(new, how)()
        new = start_server(*flags)
        for_good = ("relaying", "none") if state == "relaying" else ("done", "taken_before")
        assert state_of(new) == for_good
        traffic.advance(30)
    for client in clients:
        client.check_all(new.address)
    kept = state == "relaying" or (saved and how == "stop")
    assert new.connect().get("own") == (b"v" if kept else None)


def test_items_saved_before_the_move_do_not_hide_the_predecessors(start_memcached, start_server, tmp_path):
    trial = start_server("-e", tmp_path / "saved")
    trial.connect().set_many([("changed", b"older"), ("deleted", b"older")])
    trial.stop()
    old = start_memcached()
    old.connect().set("changed", "newer")
    new = start_server(*following(old), "-e", tmp_path / "saved")
    client = new.connect()
    assert client.get_many(["changed", "deleted"]) == {"changed": b"newer"}
    assert client.command("takeover") == b"OK"
    wait_for_done(new)
    assert client.get_many(["changed", "deleted"]) == {"changed": b"newer"}


def test_a_restart_while_the_predecessor_stalls_does_not_go_back_to_it(start_memcached, start_server):
    old = start_memcached()
    fill(old, count=1)
    new = start_server(*following(old))
    new.connect().expect("takeover\r\ndelete key:0\r\n", "OK\r\nDELETED\r\n")
    new.kill()
    with stopped(old):
        new = start_server(*hurried(old))
        client = new.connect()
        assert client.get("key:0") is None

    def settled():
        assert client.get("key:0") is None
        return state_of(new)[0] == "done"

    wait_until(settled, "the server to find that it has taken over")
