"""Clients that misbehave, on both loops. A good client is served in full, and memory stays bounded."""
import contextlib
import functools
import random

import pytest

from clients import BINARY_HEADER, Op
from harness import MIB, wait_until
from test_tls import Tls

pytestmark = pytest.mark.concurrent

CACHE_MIB = 32
CROWD = 300
LARGE = random.Random(0).randbytes(1_000_000)


class Neighbourhood:
    def __init__(self, server, budget_mib=64):
        self.server = server
        self.good = server.connect()
        self._limit = (CACHE_MIB + budget_mib + 16) * MIB
        self._alone = self.connections()
        self._descriptors = server.descriptors()
        self._bad = []

    def connections(self):
        return self.good.stats()["curr_connections"]

    def intrude(self, data):
        """A new client sends as much of `data` as the kernel takes at once, and reads nothing."""
        bad = self.server.connect(receive_buffer=4096)
        self._bad.append(bad)
        with contextlib.suppress(ConnectionError):
            bad.sock.send(data)
        return bad

    def assert_good_client_is_served(self):
        for client in (self.good, self.server.connect()):
            items = {f"good{n}": b"%d" % n * 50 for n in range(100)}
            assert client.set_many(items.items()) == []
            assert client.get_many(items) == items
            client.set("good", LARGE)
            whole = client.get("good") == LARGE
            assert whole
        client.close()

    def wait_until_alone(self):
        wait_until(lambda: self.connections() == self._alone, "the bad connections to be closed")
        wait_until(lambda: self.server.descriptors() <= self._descriptors, "their descriptors to be closed")

    def judge(self):
        """Checks service during and after the trouble, and that all the memory can be used again."""
        self.assert_good_client_is_served()
        for bad in self._bad:
            bad.close()
        self.wait_until_alone()
        self.server.assert_resident_within(self._limit)
        assert self.good.command("flush_all") == b"OK"
        wait_until(lambda: self.good.stats()["bytes"] == 0, "every item to be freed")
        assert self.good.set_many((f"after{n}", LARGE) for n in range(CACHE_MIB * 3 // 4)) == []
        assert self.good.stats()["curr_items"] == CACHE_MIB * 3 // 4


@pytest.fixture
def hood(start_on_loop):
    return Neighbourhood(start_on_loop("-m", CACHE_MIB))


def test_hundreds_ask_for_large_values_and_never_read(hood):
    """Each asks for a value of its own, so together they would hold several times the cache."""
    for n in range(CROWD):
        hood.good.set(f"large{n}", LARGE[:400_000])
        hood.intrude(b"get large%d\r\n" % n * 30)
    hood.judge()


def test_hundreds_ask_for_many_small_values_and_never_read(start_on_loop):
    hood = Neighbourhood(start_on_loop("-m", CACHE_MIB, "--connection-memory", "8m"), budget_mib=8)
    hood.good.set("s", b"v" * 2000)
    for n in range(CROWD):
        hood.intrude(b"get s\r\n" * 10_000 if n % 2 else b"get" + b" s" * 30_000)
    hood.judge()


def test_hundreds_stall_in_the_middle_of_a_large_set(hood):
    """Together they would hold more than the cache."""
    for n in range(CROWD):
        hood.intrude(b"set stalled%d 0 0 1000000\r\n" % n + LARGE[:500_000 if n >= CROWD - 50 else 20_000])
    hood.assert_good_client_is_served()
    assert hood.good.get_many(f"stalled{n}" for n in range(CROWD)) == {}
    hood.judge()


@pytest.fixture(params=["tcp", "unix", "tls"])
def connect(request, start_on_loop, certificates, tmp_path):
    """connect() gives a client of one server with 8 MiB, for each transport and loop."""
    if request.param != "tls":
        flags = ["-s", tmp_path / "socket"] if request.param == "unix" else []
        yield start_on_loop("-m", 8, *flags).connect
        return
    with contextlib.ExitStack() as stack:
        tls = Tls(certificates, stack)
        yield functools.partial(tls.connect, start_on_loop("-m", 8, *tls.flags()).port, tls.context())


def test_stalled_sets_give_way_and_keep_their_connections(connect):
    """They would hold twice the cache. Each is stored whole or refused, and then its client goes on."""
    good, stalled = connect(), [connect() for _ in range(160)]
    for n, client in enumerate(stalled):
        client.send(b"set stalled%d 0 0 200000\r\n" % n + LARGE[:100_000])
    wait_until(lambda: good.stats()["bytes_read"] > len(stalled) * 90_000, "the stalled sets to be read")
    good.set("good", LARGE)
    replies = set()
    for n, client in enumerate(stalled):
        client.send(LARGE[100_000:200_000] + b"\r\n")
        replies.add(reply := client.line())
        is_right = client.get(f"stalled{n}") in (None, LARGE[:200_000] if reply == b"STORED" else None)
        assert is_right
    assert replies == {b"STORED", b"SERVER_ERROR out of memory storing object"}
    assert good.stats()["stall_kicks"] == 0


def test_a_stalled_transfer_times_out_and_an_idle_client_does_not(start_on_loop):
    server = start_on_loop("-m", CACHE_MIB, "--stall-timeout", "2")
    idle = server.connect()
    idle.set("large", LARGE)
    hood = Neighbourhood(server)
    hood.intrude(b"get large\r\n" * 50).sock.recv(1)
    hood.intrude(b"mn\r\nset stalled 0 0 1000000\r\nhalf").line()
    hood.wait_until_alone()
    assert idle.command("mn") == b"MN"


@pytest.mark.parametrize("start", [b"", b"set a ", b"mg a ", b"get "], ids=["no command", "set", "mg", "get"])
def test_an_endless_line_closes_its_connection(hood, start):
    for _ in range(20):
        bad = hood.intrude(start)
        with pytest.raises(ConnectionError):
            for _ in range(2000):
                bad.send(b"x" * 65536)
    hood.judge()


def test_random_bytes(hood):
    rng = random.Random(1)
    starts = [b"", b"\x80", b"\x80\x01\x00\x01\x08\0\0\0\0", b"get ", b"ms a ", b"set a 0 0 "]
    for n in range(CROWD):
        hood.intrude(starts[n % len(starts)] + rng.randbytes(rng.choice([10, 1000, 50_000])))
    hood.judge()


def test_declared_lengths_near_the_limits_of_integers(hood):
    hood.good.set("kept", "1")
    for length in (edge + step for edge in (2**31, 2**32, 2**63, 2**64) for step in range(-3, 3)):
        requests = [b"set huge 0 0 %d\r\n" % length, b"append kept 0 0 %d\r\n" % length,
                    b"ms huge %d\r\n" % length]
        if length < 2**32:
            requests += [BINARY_HEADER.pack(0x80, Op.SET, 4, 8, 0, 0, length, 0, 0) + bytes(8) + b"huge",
                         BINARY_HEADER.pack(0x80, Op.GET, 4, 0, 0, 0, length, 0, 0) + b"huge"]
        for request in requests:
            bad = hood.intrude(request + b"v" * (length % 2**32 if length % 2**32 < 3 else 100) + b"\r\n")
            if length >= 2**31 and not request.startswith(b"\x80"):
                assert b"ERROR" in bad.line(), request
    assert hood.good.get_many(["huge", "kept"]) == {"kept": b"1"}
    hood.judge()


def test_a_storm_of_connects_and_resets(hood):
    hood.good.set("large", LARGE[:100_000])
    requests = [b"", b"get large\r\n", b"set a 0 0 100000\r\nhalf", b"stats\r\n", b"quit\r\n"]
    for wave in range(10):
        for bad in [hood.intrude(requests[n % len(requests)]) for n in range(200)]:
            bad.reset()
        assert hood.good.command(f"mg large s O{wave}") == b"HD s100000 O%d" % wave
    hood.judge()
