"""Clients that send random commands of every protocol, and know what each reply must be."""
import base64
import random
import struct
from dataclasses import dataclass, field, replace

from clients import (BinaryClient, Op, Status, TextClient, binary_request, counter_extras, dial,
                     storage_extras)

NOISE = random.Random(1).randbytes(2_000_000)
LARGEST = 1_000_000
TTLS = [0, 5000, 50_000]
WRONG_TOKEN = 2 ** 62
COUNTER = 5 * 10 ** 9  # stays ten digits long, since memcached pads a counter that gets shorter
DO_NOT_CREATE = 0xFFFFFFFF


@dataclass(frozen=True)
class Entry:
    value: bytes
    flags: int
    ttl: int
    token: list = field(default_factory=list)  # its CAS number, once a reply has shown it

    def __repr__(self):
        return f"<{len(self.value)} bytes {self.value[:20]!r}, {self.flags}, {self.ttl} s, {self.token}>"

    def check(self, value, flags):
        found = Entry(value, int(flags), self.ttl)
        assert found.value == self.value and found.flags == self.flags, f"{found}, not {self}"

    def check_token(self, token):
        assert self.token in ([], [int(token)]), f"CAS number {token} for {self}"
        self.token[:] = [int(token)]

    def check_ttl(self, left):
        assert self.ttl - 1000 < int(left) <= self.ttl + 5 if self.ttl else int(left) == -1, (left, self)


@dataclass
class Step:
    """A command, and what the model says of it."""
    verb: str
    key: bytes
    quiet: bool
    outcome: str = "ok"  # or missing, exists or refused
    entry: Entry | None = None  # the item after the command
    value: bytes = b""
    flags: int = 0
    ttl: int = 0
    token: int = 0
    delta: int = 0
    others: list = field(default_factory=list)  # (key, entry) for the rest of a multi-get

    def __repr__(self):
        return f"{self.verb} {self.key[:40]!r}{' quiet' * self.quiet}: {self.outcome} {self.entry}"

    def reads(self):
        return [(self.key, self.entry), *self.others]


READS = ("get", "gat")
STORES = ("set", "add", "replace", "append", "prepend", "cas")
ARITHMETIC = ("incr", "decr")


def is_plain(key):
    return not set(key) & set(b" \r\n\0")


class Text:
    """Each protocol turns a step into bytes, and checks the reply to them."""
    client, barrier = TextClient, b"mn\r\n"
    carries = staticmethod(is_plain)

    def request(self, step):
        if step.verb in READS:
            verb = (b"get%b" if step.verb == "get" else b"gat%%b %d" % step.ttl) % (b"s" * (not step.quiet))
            return b" ".join([verb, *(key for key, _ in step.reads())]) + b"\r\n"
        numbers = {"delete": [], "touch": [step.ttl], "incr": [step.delta], "decr": [step.delta]}.get(
            step.verb, [step.flags, step.ttl, len(step.value), *[step.token] * (step.verb == "cas")])
        words = [step.verb.encode(), step.key, *(b"%d" % n for n in numbers), *[b"noreply"] * step.quiet]
        return b" ".join(words) + b"\r\n" + (step.value + b"\r\n" if step.verb in STORES else b"")

    def check(self, client, step):
        if step.verb in READS:
            for key, entry in step.reads():
                if entry:
                    line = client.line()
                    assert line.startswith(b"VALUE %b " % key), (key, line)
                    flags, size, *token = line.split(b" ")[2:]
                    entry.check(client.read(int(size) + 2)[:-2], flags)
                    if not step.quiet:
                        entry.check_token(*token)
            assert client.line() == b"END"
        elif not step.quiet:
            success = {"delete": b"DELETED", "touch": b"TOUCHED"}.get(step.verb, b"STORED")
            if step.verb in ARITHMETIC and step.entry:
                success = step.entry.value
            assert client.line() == {"ok": success, "missing": b"NOT_FOUND", "exists": b"EXISTS",
                                     "refused": b"NOT_STORED"}[step.outcome]

    def check_barrier(self, client):
        assert client.line() == b"MN"


class Meta(Text):
    MODES = {"set": "S", "add": "E", "replace": "R", "append": "A", "prepend": "P"}

    @staticmethod
    def carries(key):
        return is_plain(key) or len(key) <= 186

    def request(self, step):
        def line(command, key, flags, size=b""):
            name = key + size if is_plain(key) else base64.b64encode(key) + size + b" b"
            return b"%b %b %b\r\n" % (command, name, (flags + " q" * step.quiet).encode())

        if step.verb in READS:
            touch = f" T{step.ttl}" if step.verb == "gat" else " t"
            return b"".join(line(b"mg", key, f"v f c s O{n}{touch}")
                            for n, (key, _) in enumerate(step.reads()))
        if step.verb in STORES:
            mode = f"C{step.token}" if step.verb == "cas" else "M" + self.MODES[step.verb]
            head = line(b"ms", step.key, f"F{step.flags} T{step.ttl} c {mode}", b" %d" % len(step.value))
            return head + step.value + b"\r\n"
        if step.verb in ARITHMETIC:
            return line(b"ma", step.key, f"D{step.delta} M{step.verb[0].upper()}" + " v" * (not step.quiet))
        return line(b"md", step.key, "O1") if step.verb == "delete" else line(b"mg", step.key, f"T{step.ttl}")

    def check(self, client, step):
        if step.verb in READS:
            for n, (key, entry) in enumerate(step.reads()):
                if entry or not step.quiet:
                    self._check_read(client.read_meta(), n, key, entry)
        elif step.verb == "touch":
            if step.entry or not step.quiet:
                assert client.read_meta().code == ("HD" if step.entry else "EN")
        elif step.outcome != "ok":
            assert client.read_meta().code == {"missing": "NF", "exists": "EX", "refused": "NS"}[step.outcome]
        elif not step.quiet:
            reply = client.read_meta()
            assert (reply.code, reply.value) == (
                ("VA", step.entry.value) if step.verb in ARITHMETIC else ("HD", None))
            if step.verb in STORES:
                step.entry.check_token(reply.flags["c"])

    @staticmethod
    def _check_read(reply, number, key, entry):
        assert reply.code == ("VA" if entry else "EN"), (key, entry)
        if entry:
            assert (reply.flags["O"], reply.flags["s"]) == (str(number), str(len(entry.value))), (key, entry)
            entry.check(reply.value, reply.flags["f"])
            entry.check_token(reply.flags["c"])
            if "t" in reply.flags:
                entry.check_ttl(reply.flags["t"])


class Binary:
    client, barrier = BinaryClient, binary_request(Op.NOOP)

    @staticmethod
    def carries(_):
        return True

    @staticmethod
    def _op(step):
        name = {"cas": "set"}.get(step.verb, step.verb).upper() + "K" * bool(step.others)
        return Op[name + "Q" * (step.quiet and step.verb != "touch")]

    def request(self, step):
        extras = b""
        if step.verb in ("gat", "touch"):
            extras = struct.pack(">I", step.ttl)
        elif step.verb in ARITHMETIC:
            extras = counter_extras(step.delta, ttl=DO_NOT_CREATE)
        elif step.verb in ("set", "add", "replace", "cas"):
            extras = storage_extras(step.flags, step.ttl)
        return b"".join(binary_request(self._op(step), key, step.value, extras, n, step.token)
                        for n, (key, _) in enumerate(step.reads()))

    def check(self, client, step):
        if step.verb in READS:
            for n, (key, entry) in enumerate(step.reads()):
                if entry or not step.quiet:
                    reply = self._read(client, step, Status.OK if entry else Status.NOT_FOUND, n)
                    assert reply.key == (key if step.others else b"")
                    if entry:
                        entry.check(reply.value, int.from_bytes(reply.extras, "big"))
                        entry.check_token(reply.cas)
        elif step.outcome != "ok":
            refused = {"add": Status.EXISTS, "replace": Status.NOT_FOUND}.get(step.verb, Status.NOT_STORED)
            statuses = {"missing": Status.NOT_FOUND, "exists": Status.EXISTS, "refused": refused}
            self._read(client, step, statuses[step.outcome])
        elif not step.quiet or step.verb == "touch":
            reply = self._read(client, step, Status.OK)
            if step.verb in ARITHMETIC:
                assert int.from_bytes(reply.value, "big") == int(step.entry.value)
            if step.entry:
                step.entry.check_token(reply.cas)

    def _read(self, client, step, status, number=0):
        reply = client.read_reply()
        assert (reply.op, reply.status, reply.opaque) == (self._op(step), status, number), reply.key
        return reply

    def check_barrier(self, client):
        assert client.read_reply().op == Op.NOOP


PROTOCOLS = [Text(), Meta(), Binary()]


class ModelClient:
    """Owns its keys, so every reply is known, and a miss of a live key is a failure.

    It also adds to two numbers that all clients share, one by `incr` and one by compare-and-swap.
    """

    def __init__(self, number, longest_binary_key):
        self._random = random.Random(number)
        self._name = f"client {number}"
        self._connections = {}
        odd = [b"%41%", "é€".encode(), b"\x01\x7f\xff", b"=" * 246, b"a b\r\n\0", b" " * 182,
               b"\n" * (longest_binary_key - 4)]
        self._keys = [b"%d:%d" % (number, n) for n in range(120)]
        self._keys += [b"%d:%d:%b" % (number, n, end) for n in range(2) for end in odd]
        self._counters = [b"%d:count:%d" % (number, n) for n in range(15)]
        self._items = {}
        self.increments = []  # what each incr of the shared counter returned
        self.swaps = 0

    @staticmethod
    def prepare(client):
        client.set("shared:counter", "0")
        client.set("shared:swapped", "0")

    @staticmethod
    def check_shared(client, models):
        increments = sorted(value for model in models for value in model.increments)
        assert increments == list(range(1, len(increments) + 1))
        assert int(client.get("shared:counter")) == len(increments)
        assert int(client.get("shared:swapped")) == sum(model.swaps for model in models) > 0

    def close(self, keep=()):
        for address, kind in list(self._connections):
            if address not in keep:
                self._connections.pop((address, kind)).close()

    def fill(self, address):
        for key in self._keys + self._counters:
            self._exchange(address, Binary(), [self._step("set", key, Binary())])

    def check_all(self, address):
        for protocol in PROTOCOLS:
            for key in filter(protocol.carries, self._keys + self._counters):
                self._exchange(address, protocol, [Step("get", key, False, entry=self._items.get(key))])

    def act(self, addresses):
        """Sends a pipeline to one of the servers, which must all be one cache."""
        self.close(keep=addresses)
        protocol, steps, reply_size = self._random.choice(PROTOCOLS), [], 0
        # The replies are read only when all has been sent, so a large one ends the pipeline.
        for _ in range(self._random.choice([1, 1, 4, 20])):
            if reply_size < 30_000:
                steps.append(self._random_step(protocol))
                reply_size += sum(len(entry.value) for _, entry in steps[-1].reads() if entry)
        self._exchange(self._random.choice(addresses), protocol, steps)
        self._use_shared(*(self._connect(self._random.choice(addresses), TextClient) for _ in range(2)))

    def _connect(self, address, kind):
        if (address, kind) not in self._connections:
            self._connections[address, kind] = kind(dial(address))
        return self._connections[address, kind]

    def _exchange(self, address, protocol, steps):
        client = self._connect(address, protocol.client)
        client.send(b"".join(map(protocol.request, steps)) + protocol.barrier)
        at = 0
        try:
            for at, step in enumerate(steps):
                protocol.check(client, step)
            protocol.check_barrier(client)
        except (AssertionError, OSError) as error:
            error.add_note(f"{self._name}, {type(protocol).__name__} to {address}, at the last of:\n"
                           + "\n".join(map(repr, steps[:at + 1])))
            raise

    def _use_shared(self, first, second):
        self.increments.append(int(first.command("incr shared:counter 1")))
        (item,) = first.items("gets shared:swapped")
        reply = second.store("cas", item.key, int(item.value) + 1, suffix=item.cas)
        assert reply in (b"STORED", b"EXISTS")
        self.swaps += reply == b"STORED"

    def _random_step(self, protocol):
        verb = self._random.choice([*READS, "get", "get", *STORES, *ARITHMETIC, "touch", "delete"])
        keys = self._keys + self._counters
        if verb in ARITHMETIC or verb in ("append", "prepend"):
            keys = self._counters if verb in ARITHMETIC else self._keys
        while not protocol.carries(key := self._random.choice(keys)):
            pass
        return self._step(verb, key, protocol)

    def _value(self, key, room):
        if key in self._counters:
            return b"%d" % (COUNTER + self._random.randrange(10 ** 6))
        sizes = [0, 1, self._random.randrange(200), self._random.randrange(3000),
                 self._random.randrange(16_000, 70_000), LARGEST]
        start = self._random.randrange(LARGEST)
        return NOISE[start:start + min(room, *self._random.choices(sizes, [5, 5, 50, 30, 9, 1]))]

    def _step(self, verb, key, protocol):
        """Draws the command's arguments, and applies it to the model."""
        step = Step(verb, key, quiet=self._random.random() < 0.3, ttl=self._random.choice(TTLS))
        old = self._items.get(key)
        if verb in STORES:
            self._store(step, old)
        elif not old:
            step.outcome = "missing"
        elif verb in ARITHMETIC:
            step.delta = self._random.randrange(1000)
            number = int(old.value) + (step.delta if verb == "incr" else -step.delta)
            self._items[key] = Entry(b"%d" % number, old.flags, old.ttl)
        elif verb == "delete":
            del self._items[key]
        elif verb != "get":
            self._items[key] = replace(old, ttl=step.ttl)
        step.entry = self._items.get(key)
        if verb in READS:
            more = self._random.sample(self._keys, self._random.choice([0, 0, 0, 2, 12]))
            for other in filter(protocol.carries, more):
                if verb == "gat" and other in self._items:
                    self._items[other] = replace(self._items[other], ttl=step.ttl)
                step.others.append((other, self._items.get(other)))
        return step

    def _store(self, step, old):
        joins = step.verb in ("append", "prepend")
        step.value = self._value(step.key, LARGEST - (len(old.value) if old and joins else 0))
        step.flags = self._random.choice([0, 1, 2 ** 32 - 1])
        if step.verb == "cas":
            step.token = old.token[0] if old and old.token and self._random.random() < 0.8 else WRONG_TOKEN
            step.outcome = "missing" if not old else "exists" if step.token == WRONG_TOKEN else "ok"
        elif step.verb != "set" and bool(old) == (step.verb == "add"):
            step.outcome = "refused"
        if step.outcome == "ok" and joins:
            value = old.value + step.value if step.verb == "append" else step.value + old.value
            self._items[step.key] = Entry(value, old.flags, old.ttl)
        elif step.outcome == "ok":
            self._items[step.key] = Entry(step.value, step.flags, step.ttl)


class ForgivingClient:
    """For servers that die: it accepts misses, errors and lost connections, but no stale value."""

    def __init__(self, number):
        self._random = random.Random(number)
        self._possible = {f"{number}:{n}": set() for n in range(300)}  # the values that each key may have
        self._writes = 0
        self._client = None

    def close(self):
        if self._client:
            self._client.close()
        self._client = None

    def fill(self, address):
        with TextClient(dial(address)) as client:
            for key in self._possible:
                assert self._write(client, key) == b"STORED"

    def check_all(self, address):
        with TextClient(dial(address)) as client:
            self._read(client, list(self._possible))

    def act(self, addresses):
        keys = self._random.sample(list(self._possible), 3)
        try:
            self._client = self._client or TextClient(dial(*addresses))
            self._random.choice([self._write, self._delete])(self._client, keys[0])
            self._read(self._client, keys[1:])
        except ConnectionError:
            self.close()

    def _write(self, client, key):
        self._writes += 1
        value = (b"%d;" % self._writes).ljust(self._random.choice([10, 100, 1000, 20_000]))
        self._possible[key].add(value)
        if (reply := client.store("set", key, value)) == b"STORED":
            self._possible[key] = {value}
        assert reply.startswith((b"STORED", b"SERVER_ERROR")), reply
        return reply

    def _delete(self, client, key):
        if not (reply := client.command(f"delete {key}")).startswith(b"SERVER_ERROR"):
            assert reply in (b"DELETED", b"NOT_FOUND")
            self._possible[key] = set()

    def _read(self, client, keys):
        for key, value in client.get_many(keys).items():
            possible = self._possible[key]
            assert value in possible, f"{key} is {value[:10]}, and not in {[each[:10] for each in possible]}"
