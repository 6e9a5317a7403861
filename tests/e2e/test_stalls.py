"""Stalls and slow requests, as the stats, the log, explain and top tell of them.

A loaded machine adds stalls of its own, so each test looks for the one that it has staged.
"""
import contextlib
import json
import os
import signal
import time
from pathlib import Path

import pytest

from harness import RINGCACHE_CTL, run, wait_until
from tool_helpers import address_of

UNTIL_IDLE = 2.6  # seconds without traffic, after which only the sockets can tell of a stall


def ctl(server, *words):
    return run(RINGCACHE_CTL, "-s", address_of(server), "--timeout", "1m", *words)


def findings(server):
    [report] = json.loads(ctl(server, "explain", "-d", "100ms", "--json").stdout)["servers"]
    return {(each["name"], each["subject"]): each for each in report["findings"]}


def entries(server, group):
    found = {}
    for name, value in server.stats(group).items():
        number, field = name.split(":")
        found.setdefault(number, {})[field] = value
    return list(found.values())


def count_stalls(server, cause):
    return sum(each["cause"] == cause for each in entries(server, "stalls"))


def wait_for_entry(server, group, least_us=300_000, **fields):
    def matches():
        return [each for each in entries(server, group)
                if each["duration_us"] >= least_us and fields.items() <= each.items()]

    return wait_until(matches, f"{fields} in stats {group}")[0]


@contextlib.contextmanager
def stopped(server):
    """What the block sends waits for 400 ms."""
    server.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, server.pid, os.WSTOPPED)
        yield
        time.sleep(0.4)
    finally:
        server.send_signal(signal.SIGCONT)


@pytest.fixture
def new_cgroup():
    """new_cgroup(controller) makes a cgroup v1. Ask for it before `start_server`, which it must outlast."""
    with contextlib.ExitStack() as stack:
        def make(controller):
            folder = Path(f"/sys/fs/cgroup/{controller}/ringcache-test-{os.getpid()}")
            try:
                folder.mkdir()
            except OSError:
                pytest.skip(f"cannot make a cgroup under {folder.parent}")
            stack.callback(folder.rmdir)
            return folder

        yield make


def test_a_request_waits_in_its_socket_while_an_idle_server_is_stopped(start_on_loop):
    server = start_on_loop()
    client = server.connect()
    client.set("page:\x1b", b"x" * 1000)
    time.sleep(UNTIL_IDLE)
    with stopped(server):
        client.send(b"get page:\x1b\r\n")
    assert client.read_items()

    wait_for_entry(server, "stalls", cause="stopped")
    slow = wait_for_entry(server, "slowlog", command="get", key="page%3A%1B", waited_for="stall")
    assert slow["client"].startswith("127.0.0.1:") and 1000 < slow["size"] < 1100
    assert abs(slow["time"] - time.time()) < 60
    latency = server.stats("latency")
    assert latency["le_inf"] > latency["le_250000us"]
    assert server.stats()["stalls"] >= 1 and count_stalls(server, "stopped") == 1
    wait_until(lambda: "probably because a signal stopped the process" in server.log())

    assert findings(server)["stalled", "stopped"]["longest_ms"] >= 300
    top = ctl(server, "top", "--count", "1", "--interval", "100ms").stdout
    assert "latency p99" in top and "; stalls " in top
    assert "page%3A%1B" in json.loads(ctl(server, "stats", "slowlog", "--json").stdout).values()

    assert client.command("stats reset") == b"RESET"
    assert count_stalls(server, "stopped") == 0
    assert "page%3A%1B" not in server.stats("slowlog").values()


def test_a_new_connection_waits_for_an_idle_server_that_hides_its_keys(start_server):
    server = start_server("-X")
    server.stats()
    time.sleep(UNTIL_IDLE)
    with stopped(server):
        first = server.connect()
        first.send(b"mn\r\n")
    assert first.line() == b"MN"
    wait_for_entry(server, "stalls", cause="stopped")
    with stopped(server):
        first.send(b"set secret 0 0 5\r\nvalue\r\n")
    assert first.line() == b"STORED"
    assert "key" not in wait_for_entry(server, "slowlog", command="set", size=5)


def test_a_server_with_traffic_needs_no_waiting_request(start_server, tmp_path):
    server = start_server("-s", str(tmp_path / "socket"))
    for _ in range(3):
        time.sleep(0.1)
        server.stats()
    with stopped(server):
        pass
    wait_for_entry(server, "stalls", cause="stopped")


def test_a_frozen_cgroup(new_cgroup, start_server):
    cgroup, server = new_cgroup("freezer"), start_server()
    client, state = server.connect(), cgroup / "freezer.state"
    (cgroup / "cgroup.procs").write_text(str(server.pid))
    client.set("key", b"value")
    state.write_text("FROZEN")
    try:
        wait_until(lambda: state.read_text() == "FROZEN\n")
        client.send(b"mn\r\n")
        time.sleep(0.4)
    finally:
        state.write_text("THAWED")
    assert client.line() == b"MN"
    # On a loaded machine, the kernel's counts may give another cause that is outside the process.
    assert wait_for_entry(server, "stalls")["cause"] in ("frozen", "cpu_wait", "steal", "swap", "throttled")


def test_a_throttled_cgroup(new_cgroup, start_server):
    cgroup, server = new_cgroup("cpu"), start_server()
    client = server.connect()
    (cgroup / "cgroup.procs").write_text(str(server.pid))
    (cgroup / "cpu.cfs_period_us").write_text("500000")
    (cgroup / "cpu.cfs_quota_us").write_text("20000")
    try:
        wait_until(lambda: all(client.stats() for _ in range(500)) and count_stalls(server, "throttled") >= 2)
    finally:
        (cgroup / "cpu.cfs_quota_us").write_text("-1")
    wait_for_entry(server, "stalls", least_us=100_000, cause="throttled")


def test_a_request_that_waits_for_the_predecessor(start_server):
    old = start_server()
    server = start_server("--predecessor", address_of(old))
    client = server.connect()
    client.set("user:1", b"value")
    with stopped(old):
        client.send(b"get user:1\r\n")
        time.sleep(0.1)
    client.read_items()
    wait_for_entry(server, "slowlog", command="get", key="user%3A1", waited_for="predecessor")
    assert "get user:1" in findings(server)["slow_requests", "predecessor"]["problem"]


def test_long_sleeps_are_no_stalls(server, client):
    """Each pause is longer than any delay that a loaded machine is likely to add."""
    for pause in (1, 1):
        time.sleep(pause)
        client.set("key", b"value")
        assert server.connect().get("key") == b"value"
    time.sleep(0.1)
    delays = entries(server, "stalls") + entries(server, "slowlog")
    assert [each for each in delays if each["duration_us"] > 900_000] == []
    assert findings(server) == {} or any(each["duration_us"] >= 250_000 for each in entries(server, "stalls"))
