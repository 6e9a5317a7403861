"""Every allocation that a piece of work reaches fails once, and the server goes on with its items."""
import contextlib
import http.client
import signal
import socket

import pytest

from clients import TextClient, dial
from harness import MIB, free_port, wait_until
from metrics_helpers import fetch
from simulation.faults import FAULTY_RINGCACHED, Faults
from takeover_helpers import ConfigFile, fill, following

STATS_GROUPS = ["", "settings", "items", "slabs", "sizes", "conns", "families", "misses", "sizing", "clients",
                "latency", "hotkeys", "hotbytes", "hotmisses", "stampedes", "extstore"]


class Rig:
    def __init__(self, launch, folder, loop, *more_flags):
        self.faults = Faults.create(folder / "faults", folder / "flash")
        self.metrics_port = free_port()
        self.config = ConfigFile(folder, memory_limit=8)
        env = {"FAULTS_FILE": str(folder / "faults")}
        self.server = self.config.start(
            lambda *flags, bare: launch([FAULTY_RINGCACHED, *flags], env=env),
            "--io", loop, "-U", "-1", "--metrics", self.metrics_port, "-o", f"ext_path={folder}/flash:32m",
            *more_flags)
        # Only once it obeys signals is the start over, which may fail for want of memory.
        self.server.send_signal(signal.SIGHUP)
        wait_until(lambda: "reloaded the settings" in self.server.log(), "the end of the start")

    def connect(self):
        return TextClient(dial(self.server.address))

    def exhaust(self, work):
        """Repeats `work` until it meets no allocation that has yet to fail, and returns its result."""
        fault = self.faults.failed_allocation
        with contextlib.nullcontext() if fault.limit else fault.on(period=1, most=100_000):
            while True:
                before = fault.hits
                try:
                    result = work()
                except (OSError, AssertionError, http.client.HTTPException):
                    assert self.server.process.poll() is None, "\n".join(self.faults.describe_stacks())
                    if fault.hits == before:
                        raise
                if fault.hits == before:
                    return result

    def stats(self, group=""):
        return self.exhaust(lambda: self.server.stats(group))


@pytest.fixture
def rig(launch, tmp_path, loop):
    rig = Rig(launch, tmp_path, loop)
    yield rig
    assert rig.faults.failed_allocation.hits > 0


@pytest.fixture
def bystander(rig):
    """A connection that takes no part, and must keep both its place and its item."""
    with rig.connect() as client:
        client.set("kept", b"value")
        yield
        assert client.get("kept") == b"value"


def test_connections(rig, bystander):
    def work():
        with contextlib.ExitStack() as stack:
            clients = [stack.enter_context(rig.connect()) for _ in range(70)]
            assert clients[0].command("verbosity 2") == b"OK"
            for client in clients:
                client.send(b"set key 0 0 1\r\nx\r\nget key\r\n")
            for client in clients:
                assert [client.line() for _ in range(4)] == [b"STORED", b"VALUE key 0 1", b"x", b"END"]

    rig.exhaust(work)


def test_datagrams(rig, bystander):
    def work():
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.connect(("127.0.0.1", rig.server.udp_port))
            client.setblocking(False)
            before = rig.faults.failed_allocation.hits
            client.send(b"\0\1\0\0\0\1\0\0get kept\r\n")

            def has_ended():
                with contextlib.suppress(BlockingIOError):
                    assert client.recv(1000)[8:] == b"VALUE kept 0 5\r\nvalue\r\nEND\r\n"
                    return True
                return rig.faults.failed_allocation.hits != before

            wait_until(has_ended, "a reply or a failure")

    rig.exhaust(work)


def test_stats(rig, bystander):
    for group in STATS_GROUPS:
        rig.stats(group)


def test_metrics(rig, bystander):
    def work():
        assert "memcached_current_items" in fetch(rig.metrics_port, "/metrics")

    rig.exhaust(work)


def test_reloads(rig, bystander):
    """The limit in force shows whether a reload that counts as failed has changed anything."""
    wrong_limits = []

    def work():
        before = rig.stats()
        wanted = 8 if before["limit_maxbytes"] != 8 * MIB else 12
        rig.config.change(memory_limit=wanted, families=[f"f{wanted}=k"], family_reserves=[f"f{wanted}=10%"])
        rig.server.send_signal(signal.SIGHUP)
        wait_until(lambda: reloads_in(rig.stats()) > reloads_in(before), "the reload")
        after = rig.stats()
        has_succeeded = after["reloads"] > before["reloads"]
        if after["limit_maxbytes"] != (wanted * MIB if has_succeeded else before["limit_maxbytes"]):
            wrong_limits.append(after["limit_maxbytes"])
        assert has_succeeded

    def reloads_in(stats):
        return stats["reloads"] + stats["reload_failures"]

    rig.exhaust(work)
    assert rig.stats()["reload_failures"] > 0 and not wrong_limits


def test_flash(rig):
    """The values are overwritten until the file has been compacted, and are read from it meanwhile."""
    def value_of(number):
        return b"%06d" % number * (1000 if number % 50 else 20_000)

    def write(numbers):
        with rig.connect() as client:
            client.set_many((f"key{number}", value_of(number)) for number in numbers)

    def read(numbers):
        with rig.connect() as client:
            for number in numbers:
                if client.get(f"key{number}") != value_of(number):
                    wrong.append(number)

    def has_compacted():
        return rig.stats()["extstore_compact_rescues"] > 0

    wrong = []
    batches = [range(first, first + 100) for first in range(0, 1500, 100)]
    for batch in batches:
        rig.exhaust(lambda: write(batch))
    for step in range(2, 40):
        for batch in batches:
            rig.exhaust(lambda: write(number for number in batch if number % step != 0))
        if has_compacted():
            break
    assert has_compacted()
    for batch in batches:
        rig.exhaust(lambda: read(batch))
    assert not wrong


def test_a_takeover(launch, start_memcached, tmp_path):
    """Some keys are written while it relays, some are fetched for a client, and the copy brings the rest."""
    old = start_memcached()
    items = fill(old, "long-enough-to-be-allocated:", count=600)
    rig = Rig(launch, tmp_path, "epoll", *following(old), "--takeover-rate", 500)
    keys = list(items)

    def ask(action):
        def work():
            with rig.connect() as client:
                return action(client)

        return rig.exhaust(work)

    with rig.faults.failed_allocation.on(period=1, most=100_000):
        for key in keys[:80]:
            items[key] = b"new"
            ask(lambda client: client.set(key, b"new"))
        assert ask(lambda client: client.command("takeover")) == b"OK"
        for key in keys[::10]:
            assert ask(lambda client: client.get(key)) == items[key]
        wait_until(lambda: rig.stats()["takeover_state"] == "done", "the end of the copy")
    assert rig.server.stats()["takeover_problem"] == "none"
    assert rig.server.connect().get_many(items) == items
