"""Who is asking: `stats clients`, `stats latency`, the counts of events, and the log of commands."""
import re
import signal
import time

import pytest

from clients import BinaryClient, Op, Status, binary_request, counter_extras, storage_request
from harness import free_port, wait_until
from takeover_helpers import ConfigFile, following, upgrade
from test_metrics import samples
from test_udp import UdpClient

FIELDS = "connections", "requests", "bytes_read", "bytes_written", "errors"


def rows_of(server):
    rows = {}
    for name, value in server.stats("clients").items():
        address, _, field = name.rpartition(":")
        rows.setdefault(address, {})[field] = value
    return rows


def name_of(client):
    return "%s:%d" % client.sock.getsockname()


@pytest.mark.concurrent
def test_counts_are_exact_and_survive_reconnecting(start_on_loop):
    server = start_on_loop()
    request = storage_request("set", "a", "x" * 50_000) + b"get b c d\r\nincr a 1 noreply\r\nnonsense\r\n" \
        + storage_request("add", "a", "y") + b"touch\r\n"
    reply = b"STORED\r\nEND\r\nERROR\r\nNOT_STORED\r\nCLIENT_ERROR bad command line format\r\n"
    for _ in range(3):
        with server.connect(source="127.0.0.2") as client:
            client.expect(request, reply)
    wait_until(lambda: rows_of(server)["127.0.0.2"]["connections"] == 0, "the connections to close")
    assert rows_of(server)["127.0.0.2"] == dict(zip(FIELDS, (0, 24, 3 * len(request), 3 * len(reply), 9)))
    assert server.stats()["malformed_commands"] == 6
    assert server.connect().command("stats reset") == b"RESET"
    assert "127.0.0.2" not in rows_of(server) and server.stats()["malformed_commands"] == 0


def test_binary_errors_and_stats(server):
    client = server.connect(BinaryClient, source="127.0.0.2")
    client.set("a", "x")
    assert client.get("b") is None
    assert client.call(Op.INCR, "a", extras=counter_extras(1)).status == Status.NOT_A_NUMBER
    assert client.call(0x7F).status == Status.UNKNOWN_COMMAND
    client.send(binary_request(Op.STAT, "clients"))
    rows = dict(iter(lambda: (lambda reply: (reply.key, reply.value))(client.read_reply()), (b"", b"")))
    assert (rows[b"127.0.0.2:requests"], rows[b"127.0.0.2:errors"]) == (b"4", b"2")
    assert server.stats()["malformed_commands"] == 1


def test_udp_ipv6_and_unix_addresses(start_server, tmp_path):
    server = start_server("-U", "-1")
    with UdpClient(server, "127.0.0.3") as udp:
        udp.send(1, b"get a b\r\nflush_all\r\nnonsense\r\n")
        assert udp.receive(1) == [b"END\r\nOK\r\nERROR\r\n"]
        assert f"flush_all from {name_of(udp)}\n" in server.log()
    wait_until(lambda: "127.0.0.3" in rows_of(server), "the datagram to be counted")
    assert rows_of(server)["127.0.0.3"] == dict(zip(FIELDS, (0, 4, 38, 24, 1)))
    assert list(rows_of(start_server("-s", tmp_path / "socket"))) == ["unix"]
    assert list(rows_of(start_server("-l", "::1"))) == ["::1"]


def test_many_addresses_and_a_leak(start_server):
    port = free_port()
    server = start_server("--metrics", f"127.0.0.1:{port}")
    for number in range(1, 121):
        with server.connect(source=f"127.0.1.{number}") as client:
            client.expect(b"get" + b" k" * (100 + number) + b"\r\n", b"END\r\n")
    for _ in range(5):
        server.connect(source="127.0.0.9")
    rows = rows_of(server)
    assert list(rows)[:2] == ["127.0.1.120", "127.0.1.119"] and list(rows)[100:] == ["other"]
    assert rows["127.0.0.9"]["connections"] == 5
    assert sum(row["requests"] for row in rows.values()) == sum(range(101, 221))

    assert server.connect().command("stats reset") == b"RESET"
    found = samples(port)
    assert 21 <= sum(series.startswith("ringcache_client_errors_total") for series in found) <= 25
    assert found['ringcache_client_connections{address="127.0.0.9"}'] == 5
    assert found['ringcache_client_requests_total{address="127.0.1.101"}'] == 201
    assert found["ringcache_request_duration_seconds_count"] == sum(range(101, 221)) + 2


def test_adopted_connections_count(server):
    client = server.connect(source="127.0.0.2")
    client.set("a", "1")
    upgrade(server)
    assert client.get_many("ab") == {"a": b"1"}
    assert client.command("flush_all") == b"OK"
    row = rows_of(server)["127.0.0.2"]
    assert (row["connections"], row["requests"]) == (1, 3)
    assert f"flush_all from {name_of(client)}\n" in server.log()


def test_the_refusal_names_who_holds_the_connections(start_server):
    server = start_server("-c", "70")
    for source, count in ("127.0.0.2", 3), ("127.0.0.3", 50), ("127.0.0.4", 15), ("127.0.0.5", 2):
        for _ in range(count):
            server.connect(source=source)
    assert server.connect().line() == b"ERROR Too many open connections"
    wait_until(lambda: "refusing connections" in server.log(), "the log")
    assert "most are held by 127.0.0.3 (50), 127.0.0.4 (15), 127.0.0.2 (3)\n" in server.log()


def test_latency_includes_the_wait_for_a_predecessor(start_server):
    old = start_server()
    client = start_server(*following(old)).connect()
    client.set("a", "1")
    assert client.command("stats reset") == b"RESET"
    old.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: ") T " in open(f"/proc/{old.pid}/stat").read(), "the predecessor to stop")
        client.send(b"version\r\nget a a a\r\n")
        assert client.line().startswith(b"VERSION")
        time.sleep(0.15)
    finally:
        old.send_signal(signal.SIGCONT)
    assert len(client.read_items()) == 3
    latency = client.stats("latency")
    *buckets, total = latency.values()
    assert list(latency)[0] == "le_10us" and buckets == sorted(buckets)
    assert latency["le_inf"] == 5 and latency["le_100000us"] <= 2 and total >= 450_000
    stats = client.stats()
    assert 100_000 < stats["request_p99_us"] >= stats["request_p50_us"] > 0


def test_commands_are_logged_with_their_sender(server):
    assert [server.stats()[name] for name in ("last_flush_time", "last_flush_client")] == [0, "none"]
    text, binary = server.connect(source="127.0.0.2"), server.connect(BinaryClient, source="127.0.0.3")
    before = int(time.time())
    for line in "flush_all 30", "delete_prefix a\x1b[2J", "cache_memlimit 32", "cache_memlimit 1", "takeover":
        text.command(line)
    assert binary.call(Op.FLUSH).status == Status.OK
    assert binary.call(Op.STAT, "takeover finish").status == Status.INVALID
    assert text.command("flush_all soon").startswith(b"CLIENT_ERROR")
    for line in ("flush_all 30 from {0}", "delete_prefix a\\x1B[2J from {0}", "cache_memlimit 32 from {0}",
                 "cache_memlimit 1 from {0}, refused", "takeover from {0}, refused", "flush_all from {1}",
                 "takeover finish from {1}, refused"):
        assert line.format(name_of(text), name_of(binary)) + "\n" in server.log()
    assert text.command("stats reset") == b"RESET"
    stats = server.stats()
    # The server's clock may be a millisecond off the wall clock, and so in another second.
    assert before - 1 <= stats["last_flush_time"] <= time.time() + 1
    assert stats["last_flush_client"] == "127.0.0.3"


def test_refused_commands_are_logged_and_keys_stay_hidden(start_server, tmp_path):
    (tmp_path / "users").write_text("ann:secret\n")
    server = start_server("-X", "-F", "-Y", tmp_path / "users")
    client = server.connect()
    client.command("flush_all")
    client.set("login", "ann secret")
    client.send(b"flush_all noreply\r\n")
    client.command("delete_prefix hidden")
    assert re.findall(rf"(\w+) from {name_of(client)}, (.*)", server.log()) == \
        [("flush_all", "refused without a login"), ("flush_all", "refused"), ("delete_prefix", "refused")]
    assert "hidden" not in server.log()
    assert client.stats()["last_flush_time"] == 0 and client.stats("clients")["127.0.0.1:errors"] == 3


def test_relayed_commands_are_logged_once_and_their_errors_count(start_server):
    server = start_server(*following(start_server()))
    client = server.connect(source="127.0.0.2")
    client.set("a", "x")
    assert client.command("incr a 1").startswith(b"CLIENT_ERROR")
    before = int(time.time())
    assert client.command("flush_all 600") == b"OK"
    assert before - 1 <= server.stats()["last_flush_time"] - 600 <= time.time() + 1
    assert re.findall("flush_all .*", server.log()) == \
        [f"flush_all 600 from {name_of(client)}, relayed to the predecessor"]
    row = rows_of(server)["127.0.0.2"]
    assert (row["requests"], row["errors"], server.stats()["last_flush_client"]) == (3, 1, "127.0.0.2")


def test_reloads_are_counted(start_server, tmp_path):
    config = ConfigFile(tmp_path)
    server = config.start(start_server)
    for threads, counts in (2, [1, 0]), ("many", [1, 1]):
        config.change(threads=threads)
        server.send_signal(signal.SIGHUP)
        wait_until(lambda: [server.stats()[name] for name in ("reloads", "reload_failures")] == counts)


def test_snapshots_are_counted(start_server, tmp_path):
    def run_once():
        server = start_server("-e", path)
        stats = server.stats()
        assert server.connect().set_many((f"k{n}", b"v" * 100) for n in range(1000)) == []
        server.stop()
        return [stats[f"snapshot_{name}"] for name in ("loads", "load_failures", "items_loaded")]

    path = tmp_path / "snapshot"
    assert run_once() == [0, 0, 0]
    assert run_once() == [1, 0, 1000]
    whole = path.read_bytes()
    path.write_bytes(whole[:len(whole) // 2] + b"damage" + whole[len(whole) // 2 + 6:])
    loads, failures, items = run_once()
    assert (loads, failures) == (1, 1) and items < 1000
    path.write_bytes(b"no snapshot" * 100)
    assert run_once() == [0, 1, 0]
