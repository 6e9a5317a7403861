"""What the tests of takeovers and upgrades share."""
import contextlib
import getpass
import json
import operator
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cache_model import ModelClient
from harness import RINGCACHE_CTL, noise, run, wait_until
from tool_helpers import address_of

# The default of 2 s would turn a stall of a loaded machine into a miss.
PATIENT = ("--predecessor-timeout", 30)


def following(old):
    return "--predecessor", address_of(old), *PATIENT


def hurried(old):
    return "--predecessor", address_of(old), "--predecessor-timeout", 1


def fill(server, prefix="key:", count=2000, size=20):
    items = {f"{prefix}{n}": noise(f"{prefix}{n}", size) for n in range(count)}
    with server.connect() as client:
        assert client.set_many(items.items()) == []
    return items


def state_of(server):
    stats = server.stats()
    return stats["takeover_state"], stats.get("takeover_problem", "none")


def wait_for_done(server):
    """Returns the stats."""
    wait_until(lambda: server.stats()["takeover_state"] == "done", "the end of the copy")
    return server.stats()


def ctl_takeover(server, *flags, status=0):
    done = run(RINGCACHE_CTL, "--server", address_of(server), "takeover", *flags)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def children_of(server):
    children = []
    for path in Path(f"/proc/{server.pid}/task").glob("*/children"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            children += map(int, path.read_text().split())
    return children


def signal_all(pids, number):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, number)


def upgrades_of(server):
    stats = server.stats()
    return stats["upgrades"], stats["upgrade_failures"]


def begin_upgrade(server):
    """Returns when the new program serves."""
    upgrades, failures = upgrades_of(server)
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: upgrades_of(server) != (upgrades, failures), "the upgrade")
    assert upgrades_of(server) == (upgrades + 1, failures), server.log()


def upgrade(server):
    begin_upgrade(server)
    return wait_for_done(server)


class ConfigFile:
    """The settings of a server that a test changes while it runs."""

    def __init__(self, folder, **settings):
        self._path = folder / "ringcache.toml"
        self._settings = {"threads": 2, **settings}
        self.change()

    def change(self, **settings):
        self._settings.update(settings)
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self._settings.items())
        # A reload or an upgrade may be reading the file.
        draft = self._path.with_suffix(".new")
        draft.write_text("".join(lines))
        draft.replace(self._path)

    def start(self, start_server, *flags, port=-1, **options):
        return start_server("--config", self._path, "-l", "127.0.0.1", "-p", port, "-u", getpass.getuser(),
                            *flags, bare=True, **options)

    def release_copy(self, server):
        """For a server whose copy a takeover_rate of 1 holds back."""
        self.change(takeover_rate=100_000)
        server.send_signal(signal.SIGHUP)


class Traffic:
    """Calls each client's `act(targets)` in a loop, in a thread of its own, and raises what they raise."""

    def __init__(self, clients, *targets):
        self._clients, self._targets = clients, targets
        self._rounds = [0] * len(clients)
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(len(clients))

    def __enter__(self):
        self._runs = [self._pool.submit(self._run, number) for number in range(len(self._clients))]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        for each in self._runs:
            each.result()

    def _run(self, number):
        try:
            while not self._stop.is_set():
                self._clients[number].act(self._targets)
                self._rounds[number] += 1
        finally:
            self._stop.set()
            self._clients[number].close()

    def advance(self, rounds):
        """Waits until every client has made so many whole rounds."""
        start = list(self._rounds)
        for goal in (*range(10, rounds, 10), rounds):  # in steps, since each wait has a time limit
            wait_until(lambda: self._stop.is_set() or min(map(operator.sub, self._rounds, start)) > goal,
                       "the clients")
        assert not self._stop.is_set(), "a client failed"

    def move_to(self, *targets):
        self._targets = targets
        self.advance(1)


class Population:
    """Four model clients, and items that nobody uses until the end, so that only the copy can bring them.

    An upgrade keeps any key. A takeover keeps those that meta commands can name, as by default.
    """

    def __init__(self, server, longest_binary_key=186):
        self.clients = [ModelClient(number, longest_binary_key) for number in range(4)]
        self._resting = {f"resting:{n}": b"%d" % n * (n % 300) for n in range(3000)}
        with server.connect() as client:
            ModelClient.prepare(client)
            assert client.set_many(self._resting.items()) == []
        for model in self.clients:
            model.fill(server.address)

    def check(self, server):
        client = server.connect()
        found = client.get_many(self._resting)
        assert [key for key, value in self._resting.items() if found.get(key) != value] == []
        ModelClient.check_shared(client, self.clients)
        for model in self.clients:
            model.check_all(server.address)
            model.close()
