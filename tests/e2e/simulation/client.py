"""Clients that send random pipelines on keys that they all share, and give what they see to a History."""
import time
from random import Random

from cache_model import ARITHMETIC, COUNTER, NOISE, PROTOCOLS, READS, STORES, Step
from clients import dial
from simulation.history import Command
from simulation.replies import read_binary, read_meta, read_text

READERS = dict(zip(PROTOCOLS, (read_text, read_meta, read_binary)))
RESERVED, LIMITED = b"reserved:", b"limited:"


def keys(prefix, count):
    return [b"%b%d" % (prefix, number) for number in range(count)]


# Clients meet on the hot keys all the time. They only ever read the resting ones in the check of all keys, so
# nothing but the copy of a takeover or an upgrade can bring those along.
HOT = keys(b"hot:", 6) + keys(b"count:hot:", 2)
BUSY = keys(b"busy:", 300) + keys(b"count:", 20) + keys(RESERVED, 60) + keys(LIMITED, 150)
RESTING = keys(b"rest:", 600) + keys(RESERVED + b"rest:", 60) + keys(b"rest:" + b"long" * 60, 10)
KEYS = HOT + BUSY + RESTING

VERBS = ["get"] * 8 + ["set"] * 4 + ["gat", "touch", "delete", "cas", "cas", "add", "add", "replace"]
# Sizes that stay in memory, lie with their header, are chained, and are uploaded, each with its weight.
SIZES = {(0, 30): 15, (30, 2000): 30, (2000, 16_000): 30, (16_000, 70_000): 22, (70_000, 400_000): 3}


def make_prose(size):
    """Bytes that shrink to about a third."""
    rng = Random(1)
    words = [b"%07x " % rng.getrandbits(28) for _ in range(300)]
    return b"".join(rng.choices(words, k=size // 8))


PROSE = make_prose(len(NOISE))


class Client:
    def __init__(self, name, random, history, address):
        self.ttls = [0, 0, 1_000_000, 2_000_000]
        self._name, self._random, self._history, self._address = name, random, history, address
        self._connections = {}
        self._tokens = {}  # the CAS number that it last saw for each key
        self._values = 0

    def close(self):
        while self._connections:
            self._connections.popitem()[1].close()

    def act(self):
        """Sends one pipeline. If the connection was closed, it returns commands that the caller must end."""
        if self._random.random() < 0.005:
            self.close()
        steps, has_read, bytes_after_read = [], False, 0
        for _ in range(self._random.choice([1, 1, 3, 10])):
            step = self._random_step()
            # Replies are read only when all has been sent, so what follows a read must fit in the sockets.
            bytes_after_read += len(step.value) * has_read
            has_read = has_read or step.verb in READS
            if bytes_after_read < 30_000:
                steps.append(step)
        return self._exchange(steps, hesitates=self._random.random() < 0.05)

    def store(self, wanted):
        for at in range(0, len(wanted), 20):
            self._history.end(self._exchange([self._step("set", key) for key in wanted[at:at + 20]]))

    def append(self, key):
        self._history.end(self._exchange([self._step("append", key)]))

    def read(self, wanted):
        for at in range(0, len(wanted), 20):
            first, *others = wanted[at:at + 20]
            step = Step("get", first, quiet=False, others=[(key, None) for key in others])
            self._history.end(self._exchange([step]))

    def _random_key(self):
        return self._random.choice(HOT if self._random.random() < 0.3 else BUSY)

    def _random_step(self):
        key = self._random_key()
        changes = ARITHMETIC * 4 if key.startswith(b"count:") else ("append", "prepend")
        step = self._step(self._random.choice([*VERBS, *changes]), key)
        step.quiet = self._random.random() < 0.2
        if step.verb in READS:
            others = {self._random_key(): None for _ in range(self._random.choice([0, 0, 2, 8]))}
            step.others = [(other, None) for other in others if other != key]
            # A quiet meta read's error does not say which key it is for.
            step.quiet = step.quiet and not (step.others and self._history.allowed.unreadable)
        return step

    def _step(self, verb, key):
        step = Step(verb, key, quiet=False)
        if verb in (*STORES, "gat", "touch") and verb not in ("append", "prepend"):
            step.ttl = self._random.choice(self.ttls)
        if verb in STORES:
            step.value = self._value(key, is_part=verb in ("append", "prepend"))
            step.flags = self._random.choice([0, 1, 2 ** 32 - 1])
        if verb == "cas":
            step.token = self._tokens.get(key, 2 ** 62)
        if verb in ARITHMETIC:
            step.delta = self._random.randrange(1000)
        return step

    def _value(self, key, is_part):
        """A value that no other store has, unless it is very short."""
        if key.startswith(b"count:"):
            return b"%d" % (COUNTER + self._random.randrange(10 ** 9))
        self._values += 1
        size = self._random.randrange(*self._random.choices(list(SIZES), SIZES.values())[0])
        if key.startswith(RESERVED):
            size %= 1000 if is_part else 6000
        elif is_part:
            size %= 20_000
        source = self._random.choice([NOISE, NOISE, PROSE])
        start = self._random.randrange(len(source) - size)
        return (b"%b.%d;" % (self._name.encode(), self._values) + source[start:start + size])[:size]

    def _exchange(self, steps, hesitates=False):
        protocol = self._random.choice(PROTOCOLS)
        name, latest, groups = f"{self._name} ({type(protocol).__name__})", {}, []
        for step in steps:
            arguments = (step.value, step.flags, step.ttl, step.token, step.delta)
            groups.append([Command(name + " quiet" * step.quiet, step.verb, key, *arguments, latest.get(key))
                           for key, _ in step.reads()])
            latest.update((command.key, command) for command in groups[-1])
        commands = [command for group in groups for command in group]
        request = b"".join(protocol.request(step) + protocol.barrier * step.quiet for step in steps)
        self._history.begin(commands)
        try:
            connection = self._connect(protocol.client)
            if hesitates:  # so that events find requests half sent, and replies unread
                cut = self._random.randrange(len(request))
                connection.send(request[:cut])
                time.sleep(0.03)
                connection.send(request[cut:])
                time.sleep(0.03)
            else:
                connection.send(request)
            for step, group in zip(steps, groups):
                READERS[protocol](connection, step, group)
        except Exception as error:
            if isinstance(error, ConnectionError) and self._history.allowed.no_memory:
                self.close()
                return commands
            error.add_note("\n".join(["In this pipeline:", *(f"  {each.key} {each}" for each in commands)]))
            raise
        self._history.end(commands)
        self._tokens.update((each.key, each.seen["token"]) for each in commands if each.seen.get("token"))
        return []

    def _connect(self, kind):
        if kind not in self._connections:
            self._connections[kind] = kind(dial(self._address))
        return self._connections[kind]
