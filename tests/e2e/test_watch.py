"""watch: memcached's log lines."""
import re
import socket
import struct

import pytest

from clients import dial
from harness import MIB, noise, wait_until


def watch(server, topics, **dial_options):
    watcher = server.connect(**dial_options)
    assert watcher.command(f"watch {topics}") == b"OK"
    return watcher


def event(watcher):
    """The next line, without the fields that vary."""
    found = re.fullmatch(r"ts=\d+\.\d+ gid=\d+ (.*)\n", watcher.raw_line().decode())
    return re.sub(r" (clsid|cfd)=\d+", "", found[1])


def test_each_topic_in_each_protocol(start_on_loop):
    server = start_on_loop()
    fetchers, mutations, deletions = (watch(server, topic) for topic in ("", "mutations", "deletions"))
    client, binary = server.connect(), server.connect_binary()
    client.set("a", "123")
    client.store("add", "a", "1")
    binary.set(b"b\r\n", "12")
    client.set("large", b"v" * 100_000)
    client.get_many(["a", "none"])
    client.meta("mg a v")
    binary.get(b"b\r\n")
    for line in ("delete none", "delete a", "md large"):
        client.command(line)

    assert event(mutations) == "type=item_store key=a status=stored cmd=set ttl=0 size=3"
    assert event(mutations).startswith("type=item_store key=a status=not_stored cmd=add ")
    assert event(mutations) == "type=item_store key=b%0D%0A status=stored cmd=set ttl=0 size=2"
    assert event(mutations) == "type=item_store key=large status=stored cmd=set ttl=0 size=100000"
    assert [event(fetchers) for _ in range(4)] == [
        "type=item_get key=a status=found size=3", "type=item_get key=none status=not_found size=0",
        "type=item_get key=a status=found size=3", "type=item_get key=b%0D%0A status=found size=2"]
    assert [event(deletions) for _ in range(2)] == [
        "type=deleted key=a cmd=delete size=3", "type=deleted key=large cmd=md size=100000"]


def test_evictions(start_server):
    server = start_server("-m", "4")
    watcher = watch(server, "evictions")
    assert server.connect().set_many((f"k{n}", noise(n, 10_000)) for n in range(500)) == []
    assert re.fullmatch(r"type=eviction key=k\d+ fetch=no ttl=-1 la=\d+ size=10000", event(watcher))


@pytest.mark.concurrent
def test_a_slow_watcher_loses_lines_and_is_told(start_on_loop):
    server = start_on_loop()
    watcher, client = watch(server, "fetchers", receive_buffer=4096), server.connect()
    before = server.resident_bytes()
    keys = [f"{n:%>200}" for n in range(40_000)]  # 27 MB of lines
    assert client.get_many(keys) == {}
    server.assert_resident_within(before + 8 * MIB)
    accounted = skipped = 0
    while accounted + skipped < len(keys):
        line = watcher.raw_line()
        skipped += int(line[8:]) if line.startswith(b"skipped=") else 0
        accounted += line.startswith(b"ts=")
    stats = client.stats()
    assert skipped > 0 and (stats["log_watcher_sent"], stats["log_watcher_skipped"]) == (accounted, skipped)
    client.get("again")
    assert "key=again " in event(watcher)


def test_watchers_that_leave_free_their_seats(start_on_loop):
    server = start_on_loop()
    watchers = [watch(server, "fetchers") for _ in range(20)]
    assert server.connect().command("watch").startswith(b"WATCHER_TOO_MANY")
    for number, watcher in enumerate(watchers):
        watcher.reset() if number % 2 else watcher.close()
    wait_until(lambda: server.stats()["log_watchers"] == 0, "the watchers to be noticed gone")
    watch(server, "fetchers")


def test_watch_can_be_forbidden(start_server):
    assert start_server("-W").connect().command("watch") == b"CLIENT_ERROR watch commands not allowed"


def test_connections_and_why_they_close(start_on_loop):
    server = start_on_loop()
    watcher = watch(server, "connevents")
    for end, reason in (
            (lambda sock: sock.sendall(b"quit\r\n"), "normal"),
            (lambda sock: sock.shutdown(socket.SHUT_WR), "normal"),
            (lambda sock: sock.sendall(b"GET / HTTP/1.1\r\n"), "error"),
            (reset, "error")):
        with dial(server.address) as sock:
            peer = f"rip=127.0.0.1 rport={sock.getsockname()[1]} transport=tcp"
            assert event(watcher) == f"type=conn_new {peer}"
            end(sock)
            assert event(watcher) == f"type=conn_close {peer} reason={reason}"


def reset(sock):
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.close()


def test_idle_connections_on_a_unix_socket(start_server, tmp_path):
    server = start_server("-s", tmp_path / "s", "-t", "1", "-o", "idle_timeout=1")
    wait_until(lambda: server.stats()["curr_connections"] == 1)
    watcher = watch(server, "connevents")
    server.connect(), server.connect()
    peer = "rip=unix rport=0 transport=local"
    assert [event(watcher) for _ in range(4)] == (
        [f"type=conn_new {peer}"] * 2 + [f"type=conn_close {peer} reason=idle_timeout"] * 2)
    assert server.log().count("it was idle") == 1
