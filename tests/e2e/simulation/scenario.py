"""One server's life, as a series of stretches in which clients work while several events happen at once.

An event that may cost items says so in the history's allowances, for as few items as the manual names. Each
stretch ends with a read of every key, and the next begins without allowances.
"""
import collections
import contextlib
import functools
import random
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from cache_model import NOISE
from clients import TextClient, dial
from harness import MIB, SANITIZER_REPORT, free_port, wait_until
from simulation.client import BUSY, KEYS, LIMITED, RESERVED, RESTING, Client
from simulation.faults import FAULTY_RINGCACHED, Faults
from simulation.history import Allowances, Command, History
from takeover_helpers import ConfigFile, children_of, following, signal_all

# The keys take about 22 MiB, or 18 if all are packed that can be. That is more than any of these limits, and
# under half of the file.
MEMORY_LIMITS = [8, 10, 12, 16]
FLASH_MIB = 56
CLIENTS = 5
STATS_GROUPS = ["items", "slabs", "conns", "families", "sizing", "hotkeys", "extstore", "settings", "clients"]


def gives_way_at_its_limit(key, item):
    """A family at its limit evicts those of its items that cannot move to flash."""
    is_small = len(key) + len(item.value) + 59 < 512
    return key.startswith(LIMITED) and (is_small or item.expiry[0] < time.monotonic() + 5)


def is_unreserved(key, _):
    return not key.startswith(RESERVED)


def can_be_on_flash(_, item):
    return len(item.value) >= 32


class Scenario:
    def __init__(self, seed, loop, folder, start_server, memcached):
        self._log = collections.deque(maxlen=60)
        self.history = History(KEYS, gives_way_at_its_limit)
        self._counts = collections.Counter()
        self._random = random.Random(seed)
        self._lock = threading.Lock()  # for the config file
        self._stop = threading.Event()
        self._is_relaying = True
        self._unanswered = []
        self._counted_stats = {}
        self._faults = Faults.create(folder / "faults", folder / "flash")
        self._memcached = memcached
        self._metrics_address = ("127.0.0.1", free_port())
        self._config = ConfigFile(
            folder, io=loop, max_item_size="640KiB", flash=[f"{folder}/flash:{FLASH_MIB}MiB"],
            takeover_rate=1500, metrics=self._metrics_address[1],
            families=[f"reserved={RESERVED.decode()}", f"limited={LIMITED.decode()}"],
            **self._live_settings(self._random), **self._fixed_settings(self._random))
        with contextlib.closing(self._client("first", memcached.address)) as first:
            first.store(KEYS)
        start = functools.partial(start_server, program=FAULTY_RINGCACHED,
                                  env={"FAULTS_FILE": str(folder / "faults")})
        self.server = self._config.start(start, *following(memcached))
        self._auditor = self._client("auditor", self.server.address)
        self._clients = [self._client(f"c{number}", self.server.address) for number in range(CLIENTS)]

    def close(self):
        for client in (self._auditor, *self._clients):
            client.close()

    def counts(self):
        """How often each thing has happened."""
        hits = {kind: getattr(self._faults, kind).hits for kind in Faults.KINDS}
        return self._counts + self.history.counts + collections.Counter(hits)

    def report(self):
        counts = dict(sorted(self.counts().items()))
        return "\n".join([*self._log, *self._faults.describe_stacks(), str(counts)])

    def run(self, seconds):
        """Goes on until every event has happened, and then for the rest of this time."""
        deadline = time.monotonic() + seconds
        # memcached has no delete_prefix.
        others = [event for event in self._harmless() if event != self.delete_prefix]
        self._stretch([self.upgrade, *self._random.sample(others, 2)])
        beside_takeover = self._random.choice([self.upgrade, self.fail_allocations])
        if seconds:
            self._stretch([self.fail_allocations, self._random.choice(others)])
        else:
            beside_takeover = self.upgrade
        self._stretch([self.take_over, beside_takeover, self._random.choice(others)])
        self._follow_packed_items()
        for client in self._clients:
            client.ttls = [*client.ttls * 4, 2, 7]  # not before, since memcached's clock may be late
        for events in self._round():
            self._stretch(events)
        # Whether a fault finds anything to hit depends on timing, so those that have not get more chances.
        for name, event in [("failed_read", self.fail_reads), ("misplaced_read", self.fail_reads),
                            ("failed_write", self.fail_writes), ("extstore_page_reclaims", self.reload)] * 5:
            if not self.counts()[name]:
                self._stretch([self.rewrite, event])
        while time.monotonic() < deadline:
            for events in self._round(is_long=True):
                if time.monotonic() < deadline:
                    self._stretch(events)

    def _harmless(self):
        return [self.pause, self.reload, self.resize, self.slow_device, self.delete_prefix]

    def _round(self, is_long=False):
        """The events of some stretches. In the first three nothing may be lost."""
        def some(count):
            return self._random.sample(self._harmless(), count)

        harmful = [self.flood, self.kill_old_process, self.fail_reads, self.fail_writes]
        self._random.shuffle(harmful)
        stretches = [[self.upgrade, self.rewrite, *self._harmless()],
                     [self.fail_allocations, self.rewrite, *some(2)], [self.flush, self.upgrade, *some(1)],
                     harmful[:2] + some(1), harmful[2:] + some(1)]
        if is_long:
            stretches += [[self.fail_allocations, *some(3)], [self.fail_allocations, self.flush, *some(1)],
                          [self.upgrade, self._random.choice([self.flood, self.fail_reads])],
                          [self.upgrade, self.fail_writes],
                          [self._random.choice([self.long_pause, self.stall_device]), *some(2),
                           self._random.choice([self.upgrade, self.rewrite])]]
        self._random.shuffle(stretches)
        return stretches

    def _client(self, name, address):
        return Client(name, random.Random(self._random.random()), self.history, address)

    def _own_client(self, rng):
        """For an event."""
        name = f"e{rng.randrange(1000)}"
        return contextlib.closing(Client(name, rng, self.history, self.server.address))

    def _note(self, text):
        self._log.append(f"{time.monotonic():.3f} {text}")

    # Stretches

    def _stretch(self, events):
        self._note("a stretch with " + ", ".join(event.__name__ for event in events))
        self._auditor.store(self.history.missing_keys())
        self._stop.clear()
        with ThreadPoolExecutor(CLIENTS + 1 + len(events)) as pool:
            workers = [pool.submit(self._work, client) for client in self._clients]
            workers.append(pool.submit(self._inspect, random.Random(self._random.random())))
            happenings = [pool.submit(self._happen, event, random.Random(self._random.random()))
                          for event in events]
            try:
                for happening in happenings:
                    happening.result()
                time.sleep(0.2)
            finally:
                self._stop.set()
                for worker in workers:
                    worker.result()
        self._audit()

    def _happen(self, event, rng):
        time.sleep(rng.uniform(0.1, 0.8))
        self._note(f"{event.__name__} begins")
        event(rng)
        self._note(f"{event.__name__} has ended")
        self._counts[event.__name__] += 1

    def _work(self, client):
        while not self._stop.wait(0.01):
            unanswered = client.act()
            if unanswered and self._is_relaying:
                # They may still be on their way to the predecessor.
                self._unanswered += unanswered
                return
            self.history.end(unanswered)

    def _inspect(self, rng):
        """Looks into the server as an operator would, so that the events meet those commands too."""
        while not self._stop.wait(0.1):
            with self._tolerating_no_memory():
                with TextClient(dial(self.server.address)) as client:
                    group = rng.choice(STATS_GROUPS)
                    client.send(f"stats {group}\r\n")
                    while not (line := client.line()).startswith((b"END", b"SERVER_ERROR")):
                        assert line.startswith(b"STAT "), line
                    assert line == b"END" or self.history.allowed.no_memory, line
            # An upgrade closes the connections of this port.
            with contextlib.suppress(ConnectionError), TextClient(dial(self._metrics_address)) as client:
                client.send("GET /metrics HTTP/1.0\r\n\r\n")
                client.read_to_end()

    def _audit(self):
        self.check_process()
        if self._unanswered:
            for _ in range(8):  # each worker relays in order
                self._command("get none")
            self.history.end(self._unanswered)
            self._unanswered = []
        self._wait_for(self._has_recovered, "the flash tier to work")
        self.history.allowed = Allowances(losses=self.history.allowed.losses)
        self._note("reading every key")
        self._auditor.read(KEYS)
        self._counts["lossy stretches" if self.history.allowed.losses else "strict stretches"] += 1
        self.history.allowed = Allowances()
        self._count_work()

    def _follow_packed_items(self):
        """Shows that packed items are appended to, handed over and moved to flash.

        The stats tell that only while no client works and no item expires.
        """
        def has_packed_some():
            self._auditor.store(self._random.sample(BUSY, 100))
            return self._stats()["compression_items"] >= 40

        def is_packed(key):
            before = self._stats()["compression_hits"]
            self._auditor.read([key])
            return self._stats()["compression_hits"] > before

        def packed_or_gone():
            stats = self._stats()
            return stats["compression_items"] + stats["compression_values_restored"] + stats["evictions"]

        self._note("following packed items")
        self._reload(compression="auto")
        wait_until(has_packed_some, "values to be packed")
        self._reload(compression="off")
        self._wait_for(lambda stats: stats["compression_state"] == "off", "packing to end")
        self._auditor.append(next(filter(is_packed, KEYS)))
        self.upgrade(self._random)
        self._audit()
        stats = self._stats()
        assert stats["compression_values_compressed"] == 0 < stats["compression_hits"]

        before = packed_or_gone()
        with TextClient(dial(self.server.address)) as client:
            for batch in range(20):
                if packed_or_gone() >= before:
                    fillers = ((f"filler:{batch}:{number}", NOISE[:1000]) for number in range(1000))
                    assert client.set_many(fillers) == []
        assert packed_or_gone() < before, "no packed item has moved to flash"
        self._command("delete_prefix filler:")
        self._audit()
        self._reload(compression="auto")

    def _has_recovered(self, stats):
        return stats["flash_state"] == "working"

    def _count_work(self):
        """An upgrade starts the server's counters again, so this counts too little."""
        stats = self._stats()
        for name in ("extstore_objects_read", "extstore_page_reclaims", "extstore_page_evictions",
                     "compression_values_compressed", "compression_hits"):
            self._counts[name] += stats[name] - self._counted_stats.get((stats["upgrades"], name), 0)
            self._counted_stats[stats["upgrades"], name] = stats[name]

    def check_process(self):
        assert self.server.process.poll() is None, "the server has ended"
        assert not SANITIZER_REPORT.search(self.server.log())

    # Talking to the server

    @contextlib.contextmanager
    def _tolerating_no_memory(self):
        try:
            yield
        except ConnectionError:
            self.check_process()
            if not self.history.allowed.no_memory:
                raise

    def _attempt(self, line):
        """The lines of the command's reply, or None if it has failed for want of memory."""
        with self._tolerating_no_memory(), TextClient(dial(self.server.address)) as client:
            lines = [client.command(line)]
            while lines[-1].startswith(b"STAT "):
                lines.append(client.line())
            if not (lines[-1].startswith(b"SERVER_ERROR") and self.history.allowed.no_memory):
                return lines

    def _command(self, line):
        return wait_until(lambda: self._attempt(line), line)

    def _stats(self):
        fields = (line.decode().split(" ", 2) for line in self._command("stats all")[:-1])
        return {name: int(value) if value.isdigit() else value for _, name, value in fields}

    def _wait_for(self, condition, what):
        wait_until(lambda: condition(self._stats()), what)

    def _configure(self, **settings):
        with self._lock:
            self._note(f"the config file gets {settings}")
            self._config.change(**settings)

    @staticmethod
    def _live_settings(rng):
        return {"memory_limit": f"{rng.choice(MEMORY_LIMITS)}MiB",
                "compression": rng.choice(["auto", "auto", "auto", "off"]),
                "family_reserves": [f"reserved={rng.choice(['2MiB', '20%'])}"],
                "family_limits": rng.choice([[], ["limited=2MiB"], ["limited=15%"]])}

    @staticmethod
    def _fixed_settings(rng):
        return {"threads": rng.randint(1, 4), "eviction": rng.choice(["adaptive", "adaptive", "lru"]),
                "flash_recache_rate": rng.choice([0, 1, 2000, 2000])}

    def _clear(self, line, prefix, delay=0):
        """Sends a command that removes all keys with this prefix."""
        commands = [Command("operator", "clear", key) for key in KEYS if key.startswith(prefix)]
        self.history.begin(commands, max(delay - 1, 0))
        if reply := self._attempt(line):
            assert reply[0].startswith((b"OK", b"DELETED ")), reply
            for command in commands:
                command.outcome = "ok"
        time.sleep(delay)
        self.history.end(commands)

    # Events in which nothing may be lost

    def take_over(self, _):
        assert self._command("takeover") == [b"OK"]
        self._wait_for(lambda stats: stats["takeover_state"] == "done", "the takeover")
        assert self._stats()["takeover_problem"] == "none"
        self._is_relaying = False
        self._memcached.kill()

    def upgrade(self, rng):
        self._begin_upgrade(rng)
        self._wait_for_upgrade()

    def _begin_upgrade(self, rng):
        def attempts(stats):
            return stats["upgrades"] + stats["upgrade_failures"]

        self._configure(**self._fixed_settings(rng))
        before = self._stats()
        self.server.send_signal(signal.SIGUSR2)
        self._wait_for(lambda stats: attempts(stats) > attempts(before), "the upgrade")
        # The new program must write to the flash file, and may run out of memory too.
        if not self.history.allowed.no_memory and not self.history.allowed.losses:
            assert self._stats()["upgrade_failures"] == before["upgrade_failures"]

    def _wait_for_upgrade(self):
        self._wait_for(lambda stats: stats["takeover_state"] != "copying" and not children_of(self.server),
                       "the old process to end")

    def reload(self, rng):
        self._reload(**self._live_settings(rng))

    def _reload(self, **settings):
        def reloads():
            return len(re.findall("reloaded the settings|not reloaded", self.server.log()))

        before = reloads()
        self._configure(**settings)
        self.server.send_signal(signal.SIGHUP)
        if not self.history.allowed.no_memory:
            wait_until(lambda: reloads() > before or self.history.allowed.no_memory, "the reload")

    def resize(self, rng):
        megabytes = rng.choice(MEMORY_LIMITS)
        self._note(f"the limit becomes {megabytes} MiB")
        assert self._command(f"cache_memlimit {megabytes}") == [b"OK"]

    def pause(self, rng):
        self._pause(rng, rng.choice([0.05, 0.3, 1.1]))

    def long_pause(self, rng):
        """Lasts longer than the server waits for the device."""
        self._pause(rng, 11)

    def _pause(self, rng, seconds):
        """Stops the server, or an upgrade's other process, or both."""
        pids = [self.server.pid, *children_of(self.server)]
        pids = rng.sample(pids, rng.randint(1, len(pids)))
        self._note(f"{pids} are stopped for {seconds} s, and the server is {self.server.pid}")
        signal_all(pids, signal.SIGSTOP)
        try:
            time.sleep(seconds)
        finally:
            signal_all(pids, signal.SIGCONT)

    def slow_device(self, rng):
        with self._faults.slow_io.on(period=rng.choice([1, 5, 20]), most=15):
            time.sleep(0.7)

    def rewrite(self, rng):
        """Makes the flash file go round, so that its regions are compacted."""
        with self._own_client(rng) as client:
            for _ in range(3):
                client.store(rng.sample(BUSY + RESTING[:400], 800))

    def delete_prefix(self, rng):
        prefix = rng.choice([b"hot:", b"busy:1", b"rest:2", b"count:", RESERVED + b"1", LIMITED])
        self._clear(f"delete_prefix {prefix.decode()}", prefix)

    def flush(self, rng):
        delay = rng.choice([0, 0, 2])
        self._clear(f"flush_all {delay}", b"", delay)

    def fail_allocations(self, rng):
        self.history.allowed.no_memory = True
        self.history.allowed.relays_fail = self._is_relaying
        for period in rng.sample([1, 1, 2, 5, 20], 4):
            if rng.random() < 0.2:
                self._faults.forget_stacks()
            with self._faults.failed_allocation.on(period, most=60):
                time.sleep(0.3)

    # Events that may cost items

    def flood(self, rng):
        """Writes more than memory and flash hold."""
        self.history.allowed.losses.append(is_unreserved)
        with TextClient(dial(self.server.address)) as client:
            value = NOISE[:rng.choice([12_000, 60_000, 300_000])]
            count = (FLASH_MIB + 10) * MIB // len(value)
            assert client.set_many((f"flood:{number}", value) for number in range(count)) == []
        self._command("delete_prefix flood:")

    def fail_reads(self, rng):
        self.history.allowed.losses.append(can_be_on_flash)
        self.history.allowed.unreadable.append(can_be_on_flash)
        with self._own_client(rng) as client:
            for fault in (self._faults.failed_read, self._faults.misplaced_read):
                with fault.on(period=rng.choice([1, 3, 10]), most=rng.choice([5, 15, 15, 40])):
                    client.read(rng.sample(KEYS, 200))
                    time.sleep(0.3)

    def fail_writes(self, rng):
        self.history.allowed.losses.append(is_unreserved)
        with self._own_client(rng) as client, self._faults.failed_write.on(1, most=rng.choice([1, 1, 1, 3])):
            client.store(rng.sample(BUSY, 400))
            time.sleep(0.3)

    def stall_device(self, rng):
        self.history.allowed.losses.append(is_unreserved)
        self.history.allowed.unreadable.append(can_be_on_flash)
        with self._own_client(rng) as client, self._faults.stalled_io.on(period=rng.choice([1, 10]), most=1):
            client.store(rng.sample(BUSY, 400))
            time.sleep(11)

    def kill_old_process(self, rng):
        self.history.allowed.losses.append(lambda *_: True)
        self._begin_upgrade(rng)
        signal_all(children_of(self.server), signal.SIGKILL)
        self._wait_for_upgrade()
