"""Sends without a copy, between two network namespaces.

The kernel reads a lent value again for each retransmission. So the sharpest tests cut the link, do all they
can to have the value's memory reused, restore the link, and check every byte that then arrives.
"""
import contextlib
import os
import random
import shutil
import signal
import socket
import ssl
import tempfile
import time
import zlib
from pathlib import Path

import pytest

from clients import TextClient, dial
from harness import MIB, RINGCACHED, noise, wait_until
from namespaces import LINK, BenchError, near_and_far
from takeover_helpers import ConfigFile, Traffic, begin_upgrade, upgrade, wait_for_done
from test_flash import move_all
from test_tls import tls_flags

PORT = 11211  # each test has hosts of its own
LOOPBACK = "127.0.0.1", PORT
NOISE = noise("values", 4 * MIB)
SIZES = 40_000, 60_000, 100_000, 300_000, 1_000_000
SEED_BYTES = 4


def keys_of(prefix, count, sizes=SIZES):
    """A key ends with the size of its values."""
    return [f"{prefix}{number}:{sizes[number % len(sizes)]}" for number in range(count)]


def value_of(key, seed=None):
    """A new value, or the one that starts with `seed`. All its other bytes follow from that and the key."""
    seed = seed or random.randbytes(SEED_BYTES)
    size = int(key.rpartition(":")[2])
    start = zlib.crc32(key.encode() + seed) % (len(NOISE) - size)
    return seed + NOISE[start:start + size - SEED_BYTES]


def fill(client, keys):
    values = {key: value_of(key) for key in keys}
    assert client.set_many(values.items()) == []
    return values


def wrong_among(items):
    return [item.key for item in items if item.value != value_of(item.key, item.value[:SEED_BYTES])]


def assert_serves(client, values):
    assert [key for key, value in values.items() if client.get(key) != value] == []


def lent_bytes(server):
    return server.stats()["zero_copy_bytes"]


def wait_for_no_pins(server):
    wait_until(lambda: server.stats()["in_flight_bytes"] == 0, "the values to be released")


def read_until_lent(server, client, values):
    """A server that has found copies cheaper, as it may on a busy machine, still tries the other way."""
    def has_lent():
        assert_serves(client, values)
        return lent_bytes(server) > before

    before = lent_bytes(server)
    wait_until(has_lent, "a send without a copy")


class Link:
    """The test's own threads and servers are on the near host, and `connect` makes clients on the far one."""

    def __init__(self, near, far, core, stack):
        self.near, self._far, self._stack = near, far, stack
        self.flags = "-l", f"127.0.0.1:{PORT},{near.address}:{PORT}"
        self.wrapper = "taskset", "-c", core
        # Where the kernel allows it, a retransmission follows within a second of the link's return.
        with contextlib.suppress(FileNotFoundError):
            Path("/proc/sys/net/ipv4/tcp_rto_max_ms").write_text("1000")
        # By default the kernel drops a closed socket's bytes once its timeout has reached that maximum.
        Path("/proc/sys/net/ipv4/tcp_orphan_retries").write_text("100")

    def dial(self, **options):
        with self._far.entered():
            return dial((self.near.address, PORT), **options)

    def connect(self, **options):
        return self._stack.enter_context(TextClient(self.dial(**options)))

    @contextlib.contextmanager
    def cut(self):
        """Requests still arrive, but replies go to a hardware address that nobody has."""
        self.near.run("ip", "neighbour", "replace", self._far.address, "dev", LINK,
                      "lladdr", "02:00:00:00:00:01")
        yield
        self.near.run("ip", "neighbour", "delete", self._far.address, "dev", LINK)

    def degrade(self):
        """Replies are delayed, and one packet in fifty is lost."""
        shape = "tc", "qdisc", "add", "dev", LINK, "root"
        try:
            self.near.run(*shape, "netem", "delay", "1ms", "1ms", "loss", "2%")
        except BenchError:
            self.near.run(*shape, "tbf", "rate", "1gbit", "burst", "128k", "latency", "20ms")
            self._far.run("nft", "add table ip loss;",
                          "add chain ip loss in { type filter hook input priority 0; };",
                          "add rule ip loss in numgen random mod 50 0 drop")

    def retransmissions(self):
        names, counts = (line.split() for line in Path("/proc/thread-self/net/snmp").read_text().splitlines()
                         if line.startswith("Tcp:"))
        return int(counts[names.index("RetransSegs")])


@pytest.fixture
def link():
    with near_and_far() as (near, far), contextlib.ExitStack() as stack:
        yield Link(near, far, min(os.sched_getaffinity(0)), stack)


@pytest.fixture
def start(link, start_on_loop):
    def start(*flags, wrapper=(), **options):
        return start_on_loop(*link.flags, *flags, address=LOOPBACK, wrapper=(*link.wrapper, *wrapper),
                             **options)

    return start


class Unacknowledged:
    """Gets whose replies the server sends into a cut link. Some of a server's first are always lent."""

    def __init__(self, server, link, values):
        self._server, self._values = server, values
        self.clients = {key: link.connect() for key in values}
        for client in self.clients.values():
            assert client.command("mn") == b"MN"

    def ask(self, then=""):
        before = self._server.stats()
        for key, client in self.clients.items():
            client.send(f"get {key}\r\n{then}")
        wait_until(lambda: self._server.stats()["get_hits"] == before["get_hits"] + len(self._values), "gets")
        wait_until(lambda: lent_bytes(self._server) > before["zero_copy_bytes"], "the replies to be lent")

    def check(self):
        assert [key for key, client in self.clients.items()
                if [item.value for item in client.read_items()] != [self._values[key]]] == []


def wanted_values(server):
    return fill(server.connect(), keys_of("wanted", 12, SIZES[:4]))


def reuse_memory(client, megabytes=32):
    fill(client, keys_of("other", megabytes * MIB // 125_000, SIZES[:4]))


def shrink(client, _values):
    reuse_memory(client, 16)
    assert client.command("cache_memlimit 8") == b"OK"
    wait_until(lambda: client.stats()["bytes"] <= 8 * MIB, "the cache to shrink")


LOSSES = {
    "overwrite": fill,
    "eviction": lambda client, _values: reuse_memory(client),
    "flush": lambda client, _values: client.expect("flush_all\r\n", "OK\r\n"),
    "shrink": shrink,
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_retransmission_has_the_bytes_of_a_value_that_has_gone(start, link, loss):
    server = start("-m", 16)
    values, local = wanted_values(server), server.connect()
    replies = Unacknowledged(server, link, values)
    with link.cut():
        replies.ask()
        LOSSES[loss](local, values)
        reuse_memory(local)
    replies.check()
    wait_for_no_pins(server)


@pytest.mark.parametrize("ending", ["quit", "shutdown"])
def test_a_reply_outlives_its_connection(start, link, ending):
    server = start("-m", 16)
    values, local = fill(server.connect(), keys_of("wanted", 12, SIZES[:1])), server.connect()
    assert local.command("mn") == b"MN"
    descriptors = server.descriptors()
    replies = Unacknowledged(server, link, values)
    with link.cut():
        replies.ask("quit\r\n" if ending == "quit" else "")
        if ending == "shutdown":
            for client in replies.clients.values():
                client.sock.shutdown(socket.SHUT_WR)
        fill(local, values)
        reuse_memory(local)
    replies.check()
    assert {client.read_to_end() for client in replies.clients.values()} == {b""}
    wait_for_no_pins(server)
    wait_until(lambda: server.descriptors() <= descriptors, "the sockets to be closed")


def test_a_reset_releases_what_was_lent(start, link):
    server = start()
    replies = Unacknowledged(server, link, wanted_values(server))
    with link.cut():
        replies.ask()
        assert server.stats()["in_flight_bytes"] > 0
        for client in replies.clients.values():
            client.reset()
        wait_for_no_pins(server)


def test_a_host_that_has_gone_silent_loses_its_loans(start, link):
    server = start("--stall-timeout", 1)
    replies = Unacknowledged(server, link, fill(server.connect(), keys_of("wanted", 4, SIZES[:1])))
    with link.cut():
        replies.ask()
        wait_for_no_pins(server)
    assert "stopped acknowledging" in server.log()


def test_a_value_from_flash_keeps_its_buffer(start, link, tmp_path):
    server = start("-m", 16, "-o", f"ext_path={tmp_path / 'flash'}:32m")
    values, local = wanted_values(server), server.connect()
    others = fill(local, keys_of("other", 24, SIZES[:4]))
    move_all(local)
    replies = Unacknowledged(server, link, values)
    with link.cut():
        replies.ask()
        assert server.stats()["get_extstore"] == len(values)
        for _ in range(4):  # on each worker
            assert_serves(server.connect(), others)
    replies.check()
    (tmp_path / "flash").unlink()


def test_replies_survive_the_server(start, link, tmp_path):
    """The snapshot empties the store while it is written."""
    server = start("-e", tmp_path / "snapshot")
    replies = Unacknowledged(server, link, fill(server.connect(), keys_of("wanted", 12, SIZES[:1])))
    with link.cut():
        replies.ask()
        server.stop(signal.SIGUSR1)
    replies.check()


class Writer:
    def __init__(self, client, keys):
        self._client, self._keys, self.close = client, keys, client.close

    def act(self, _targets):
        fill(self._client, random.sample(self._keys, 4))
        if random.randrange(50) == 0:
            assert self._client.command("flush_all") == b"OK"


class Reader:
    """It pipelines gets of one key and of several, and waits for `pause` seconds before it reads a reply."""

    def __init__(self, client, keys, pause=0):
        self._client, self._keys, self._pause, self.close = client, keys, pause, client.close
        self.hits = 0

    def act(self, _targets):
        requests = [f"get {' '.join(random.sample(self._keys, count))}\r\n" for count in (1, 3)]
        self._client.send("".join(requests))
        for _ in requests:
            time.sleep(self._pause)
            items = self._client.read_items()
            assert wrong_among(items) == []
            self.hits += len(items)


class Leaver:
    """It closes or resets its connection right after a get."""

    def __init__(self, link, keys):
        self._link, self._keys = link, keys

    def act(self, _targets):
        client = TextClient(self._link.dial())
        client.send(f"get {random.choice(self._keys)}\r\n")
        time.sleep(random.random() / 500)
        random.choice([client.close, client.reset])()

    def close(self):
        pass


@contextlib.contextmanager
def mixed_traffic(server, link):
    """Its values come to more than 16 MiB. Afterwards the server has lent some, and has got all back."""
    keys = keys_of("key", 60)
    fill(server.connect(), keys)
    readers = [Reader(link.connect(), keys), Reader(link.connect(), keys),
               Reader(link.connect(), keys, pause=0.01), Reader(link.connect(receive_buffer=40_000), keys)]
    with link.connect() as stalled:
        stalled.send(f"get {keys[-1]} {keys[-2]}\r\n")
        with Traffic([*readers, Writer(server.connect(), keys), Leaver(link, keys)]) as traffic:
            yield traffic
            wait_until(lambda: traffic.advance(1) or all(each.hits for each in readers), "hits")
            wait_until(lambda: lent_bytes(server), "a send without a copy")
        assert wrong_among(stalled.read_items()) == []
    wait_for_no_pins(server)


def test_every_byte_is_right_under_overwrites_and_evictions(start, link):
    server = start("-m", 16)
    with mixed_traffic(server, link) as traffic:
        traffic.advance(20)
    stats = server.stats()
    assert stats["evictions"] > 0
    # The workers may count this very reply between the readings of the three.
    assert abs(stats["zero_copy_bytes"] + stats["copied_bytes"] - stats["bytes_written"]) < 30_000


def test_every_byte_is_right_when_packets_are_lost_and_late(start, link):
    link.degrade()
    with mixed_traffic(start("-m", 16), link) as traffic:
        traffic.advance(5)
        wait_until(lambda: link.retransmissions() > 50, "lost packets")


def test_every_byte_is_right_across_upgrades(start, link):
    server = start("-m", 32)
    with mixed_traffic(server, link) as traffic:
        for _ in range(2):
            traffic.advance(3)
            upgrade(server)


def test_a_connection_goes_on_lending_after_upgrades(start, link):
    server = start()
    client = link.connect()
    values = fill(client, keys_of("key", 5))
    for _ in range(2):
        read_until_lent(server, client, values)
        upgrade(server)
    read_until_lent(server, client, values)
    wait_for_no_pins(server)


def test_an_upgrade_keeps_replies_that_are_unacknowledged(start, link):
    server = start("-m", 16)
    values = wanted_values(server)
    replies = Unacknowledged(server, link, values)
    with link.cut():
        replies.ask()
        begin_upgrade(server)
        wait_for_done(server)
        assert_serves(server.connect(), values)
        reuse_memory(server.connect())
    replies.check()
    values = wanted_values(server)
    for client in replies.clients.values():
        assert_serves(client, values)
    read_until_lent(server, client, values)
    wait_for_no_pins(server)


def test_a_failed_upgrade_leaves_no_value_pinned(start, link, tmp_path):
    """The upgrade fails after its pause, since the program has changed during the wait for the loans."""
    program = shutil.copy(RINGCACHED, tmp_path)
    server = start("-m", 16, program=program)
    values = fill(server.connect(), keys_of("wanted", 8, SIZES[:1]))
    halves = (dict(list(values.items())[first::2]) for first in (0, 1))
    still_open, closed = (Unacknowledged(server, link, half) for half in halves)
    with link.cut():
        still_open.ask()
        for key, client in closed.clients.items():
            client.send(f"get {key}\r\nquit\r\n")
        server.send_signal(signal.SIGUSR2)
        wait_until(lambda: os.utime(program) or "has changed" in server.log(), "the failure", timeout=60)
        fill(server.connect(), values)
        reuse_memory(server.connect())
        assert server.stats()["in_flight_bytes"] > 0
    still_open.check()
    closed.check()
    wait_for_no_pins(server)
    os.unlink(program)


@pytest.mark.parametrize("limit", [8 * MIB, 64 << 10])
def test_it_needs_no_root_and_copies_what_the_kernel_refuses(start, link, loop, limit):
    # All of a user's processes share the limit, so the server gets a user that no other has.
    user = 2_000_000 + os.getpid()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        # Newer kernels count io_uring's own queues against the limit, and then the server takes epoll.
        server = start("--io", "auto" if loop == "io_uring" else loop,
                       program=shutil.copy(RINGCACHED, folder),
                       wrapper=("prlimit", f"--memlock={limit}", "setpriv", f"--reuid={user}",
                                f"--regid={user}", "--clear-groups"), env={"MEMCACHED_PORT_FILENAME": ""})
    values = wanted_values(server)
    replies = Unacknowledged(server, link, values)
    with link.cut():
        replies.ask()
        fill(server.connect(), values)
    replies.check()
    with mixed_traffic(server, link) as traffic:
        traffic.advance(3)
    if limit < MIB and server.stats("settings")["io"] == "epoll":
        assert server.stats()["zero_copy_refusals"] > 0


def assert_copies(client):
    """For a server that has sent nothing large before, and so would try a send without a copy."""
    values = fill(client, keys_of("key", 10))
    assert_serves(client, values)
    stats = client.stats()
    assert (stats["zero_copy_bytes"], stats["zero_copy_refusals"]) == (0, 0)
    assert stats["copied_bytes"] > sum(map(len, values.values()))
    return values


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.8.8", "::1", "unix"])
def test_nothing_is_lent_on_this_host(start_on_loop, tmp_path, host):
    if host == "unix":
        server = start_on_loop("-s", tmp_path / "socket")
    else:
        server = start_on_loop("-l", host if ":" in host else "127.0.0.1")
    assert_copies(server.connect(source=host if "." in host else None))


def test_nothing_is_lent_under_tls(start, link, certificates):
    start(*tls_flags(certificates.server, certificates.server_key))
    context = ssl.create_default_context(cafile=certificates.ca)
    with TextClient(context.wrap_socket(link.dial(), server_hostname="localhost")) as client:
        assert_copies(client)


def test_the_setting_takes_effect_on_a_reload(start, link, tmp_path):
    config = ConfigFile(tmp_path, zero_copy="off")
    server, client = start("--config", tmp_path / "ringcache.toml"), link.connect()

    def change(mode):
        config.change(zero_copy=mode)
        server.send_signal(signal.SIGHUP)
        wait_until(lambda: server.stats("settings")["zero_copy"] == mode, "the reload")

    values = assert_copies(client)
    change("auto")
    read_until_lent(server, client, values)
    change("off")
    assert_serves(client, values)
    before = lent_bytes(server)
    assert_serves(client, values)
    assert lent_bytes(server) == before


@pytest.mark.parametrize("send_buffer, held_values", [(4 * MIB, 0), (MIB // 8, 4)])
def test_a_stalled_reader_pins_no_more_than_with_copies(start, link, send_buffer, held_values):
    """Its host has acknowledged all that it had room for. The rest is in the server's socket, if it fits."""
    Path("/proc/sys/net/ipv4/tcp_wmem").write_text(f"{send_buffer} " * 3)
    for mode in "off", "auto":
        server = start("--zero-copy", mode)
        replies = Unacknowledged(server, link, fill(server.connect(), keys_of("wanted", 4, SIZES[-1:])))
        for key, client in replies.clients.items():
            client.send(f"get {key}\r\n")
            client.sock.recv(1, socket.MSG_PEEK)
        wait_until(lambda: server.stats()["in_flight_bytes"] // SIZES[-1] == held_values, "the pins")
        assert (lent_bytes(server) > 0) == (mode == "auto")
        replies.check()
        server.stop()


def test_no_loan_waits_for_the_copied_bytes_that_follow_it(start, link):
    """Where a loan ends within a packet depends on the window, so there are windows of many sizes."""
    Path("/proc/sys/net/ipv4/tcp_wmem").write_text(f"{4 * MIB} " * 3)
    server = start("-m", 128, "--stall-timeout", "1h")
    values = fill(server.connect(), keys_of("wanted", 100, [400_000]))
    for number, key in enumerate(values):
        client = link.connect(receive_buffer=30_000 + 1200 * number)
        if number % 2:
            assert client.get(key) == values[key]
        client.send(f"get {key}\r\n")
        client.sock.recv(1, socket.MSG_PEEK)
    wait_for_no_pins(server)
    assert lent_bytes(server) > 0
