"""Small clients that hide nothing: tests see the bytes that the server sent."""
import contextlib
import enum
import socket
import struct
from dataclasses import dataclass

# Only a hung server should ever meet this, also on a loaded machine under a sanitizer.
TIMEOUT = 30.0


def to_bytes(value):
    return value if isinstance(value, bytes) else str(value).encode()


def dial(address, receive_buffer=None, source=None):
    """A connected socket. `address` is (host, port) or the path of a unix socket."""
    if isinstance(address, tuple):
        sock = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    else:
        sock, address = socket.socket(socket.AF_UNIX), str(address)
    sock.settimeout(TIMEOUT)
    if receive_buffer:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    try:
        if source:
            sock.bind((source, 0))
        sock.connect(address)
    except OSError:
        sock.close()
        raise
    return sock


class Connection:
    """Buffered reads over a connected socket, plain or TLS."""

    def __init__(self, sock):
        self.sock = sock
        self._reader = sock.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._reader.close()
        self.sock.close()

    def reset(self):
        """Closes with a TCP reset."""
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def send(self, data):
        self.sock.sendall(to_bytes(data))

    def read(self, count):
        data = self._reader.read(count)
        if len(data) < count:
            raise ConnectionError(f"closed after {len(data)} of {count} bytes: {data[:200]!r}")
        return data

    def raw_line(self):
        line = self._reader.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError(f"closed after {line[:200]!r}")
        return line

    def line(self):
        """The next line, without its end."""
        line = self.raw_line()
        assert line.endswith(b"\r\n"), line[:200]
        return line[:-2]

    def read_to_end(self):
        """All that arrives until the server closes or resets the connection."""
        pieces = []
        with contextlib.suppress(ConnectionResetError):
            while piece := self._reader.read1(1 << 16):
                pieces.append(piece)
        return b"".join(pieces)

    def expect(self, request, reply):
        """Sends bytes, and checks that exactly these lines come back."""
        self.send(request)
        for wanted in to_bytes(reply).splitlines(keepends=True):
            line = self._reader.readline()
            assert line == wanted, f"{request[:300]!r} got {line[:300]!r}, not {wanted[:300]!r}"


def storage_request(verb, key, value, flags=0, ttl=0, suffix=""):
    value = to_bytes(value)
    head = b"%b %b %d %d %d %b" % (to_bytes(verb), to_bytes(key), flags, ttl, len(value), to_bytes(suffix))
    return head.rstrip() + b"\r\n" + value + b"\r\n"


@dataclass
class Item:
    key: str
    value: bytes
    flags: int
    cas: int | None


@dataclass
class MetaReply:
    code: str  # HD, VA, EN, ... or the whole line of an error
    flags: dict  # letter: token
    value: bytes | None = None


class TextClient(Connection):
    """The text and meta protocols. Keys are str; values and reply lines are bytes."""

    def command(self, line):
        """Sends a line and returns the first line of the reply."""
        self.send(to_bytes(line) + b"\r\n")
        return self.line()

    def lines(self, line, end=b"END"):
        """Sends a line and returns the reply's lines before `end`."""
        self.send(to_bytes(line) + b"\r\n")
        lines = []
        while (reply := self.line()) != end:
            assert not reply.startswith((b"ERROR", b"CLIENT_ERROR", b"SERVER_ERROR")), (line, reply)
            lines.append(reply)
        return lines

    def store(self, verb, key, value, flags=0, ttl=0, suffix=""):
        self.send(storage_request(verb, key, value, flags, ttl, suffix))
        return self.line()

    def set(self, key, value, flags=0, ttl=0):
        """Stores a value, and fails the test unless that worked."""
        reply = self.store("set", key, value, flags, ttl)
        assert reply == b"STORED", (key, reply)

    def set_many(self, pairs, ttl=0):
        """Stores (key, value) pairs in pipelines, and returns the replies other than STORED."""
        refusals, batch, size = [], [], 0

        def flush():
            self.send(b"".join(batch))
            refusals.extend(reply for _ in batch if (reply := self.line()) != b"STORED")
            batch.clear()

        for key, value in pairs:
            batch.append(b"set %b 0 %d %d\r\n%b\r\n" % (key.encode(), ttl, len(value), value))
            size += len(value)
            if len(batch) == 1000 or size > 1 << 20:
                flush()
                size = 0
        flush()
        return refusals

    def read_items(self):
        """The items of a retrieval's reply, up to END."""
        items = []
        while (line := self.line()) != b"END":
            assert line.startswith(b"VALUE "), line[:300]
            _, key, flags, size, *cas = line.split(b" ")
            value = self._read_value(int(size))
            items.append(Item(key.decode(), value, int(flags), int(cas[0]) if cas else None))
        return items

    def items(self, line):
        self.send(to_bytes(line) + b"\r\n")
        return self.read_items()

    def get(self, key):
        """The value, or None on a miss."""
        return self.get_many([key]).get(key)

    def get_many(self, keys):
        keys = list(keys)
        return {item.key: item.value for at in range(0, len(keys), 200)
                for item in self.items("get " + " ".join(keys[at:at + 200]))}

    def meta(self, line, value=None):
        """Sends a meta command, with a data block if `value` is given, and reads its reply."""
        self.send(to_bytes(line) + b"\r\n" + (b"" if value is None else to_bytes(value) + b"\r\n"))
        return self.read_meta()

    def read_meta(self):
        line = self.line().decode()
        code, *tokens = line.split()
        if len(code) != 2:
            return MetaReply(line, {})
        value = self._read_value(int(tokens.pop(0))) if code == "VA" else None
        return MetaReply(code, {token[0]: token[1:] for token in tokens}, value)

    def stats(self, group=""):
        """A stats group by name. Whole numbers are ints, and the rest is str."""
        fields = [line.decode().split(" ", 2) for line in self.lines(f"stats {group}".strip())]
        assert all(len(field) == 3 and field[0] == "STAT" for field in fields), fields
        if any(name == "stats_left_out" for _, name, _ in fields):
            return self.stats("all")
        return {name: int(value) if value.removeprefix("-").isdigit() else value for _, name, value in fields}

    def _read_value(self, size):
        block = self.read(size + 2)
        assert block.endswith(b"\r\n"), block[-100:]
        return block[:-2]


Op = enum.IntEnum("Op", """GET SET ADD REPLACE DELETE INCR DECR QUIT FLUSH GETQ NOOP VERSION GETK GETKQ APPEND
    PREPEND STAT SETQ ADDQ REPLACEQ DELETEQ INCRQ DECRQ QUITQ FLUSHQ APPENDQ PREPENDQ VERBOSITY TOUCH GAT GATQ
    UNUSED SASL_LIST SASL_AUTH SASL_STEP GATK GATKQ""", start=0)


class Status(enum.IntEnum):
    OK = 0
    NOT_FOUND = 1
    EXISTS = 2
    TOO_LARGE = 3
    INVALID = 4
    NOT_STORED = 5
    NOT_A_NUMBER = 6
    AUTH_ERROR = 0x20
    AUTH_CONTINUE = 0x21
    UNKNOWN_COMMAND = 0x81
    OUT_OF_MEMORY = 0x82


# magic, opcode, key length, extras length, data type, status, body length, opaque, CAS
BINARY_HEADER = struct.Struct(">BBHBBHIIQ")


def binary_request(op, key=b"", value=b"", extras=b"", opaque=0, cas=0):
    key = to_bytes(key)
    body = extras + key + to_bytes(value)
    return BINARY_HEADER.pack(0x80, op, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


def storage_extras(flags=0, ttl=0):
    return struct.pack(">II", flags, ttl)


def counter_extras(delta, initial=0, ttl=0):
    return struct.pack(">QQI", delta, initial, ttl)


@dataclass
class BinaryReply:
    op: int
    status: int
    opaque: int
    cas: int
    extras: bytes
    key: bytes
    value: bytes


class BinaryClient(Connection):
    def call(self, op, key=b"", value=b"", extras=b"", opaque=0, cas=0):
        self.send(binary_request(op, key, value, extras, opaque, cas))
        return self.read_reply()

    def read_reply(self):
        magic, op, key, extras, kind, status, size, opaque, cas = BINARY_HEADER.unpack(self.read(24))
        assert (magic, kind) == (0x81, 0)
        body = self.read(size)
        key_end = extras + key
        return BinaryReply(op, status, opaque, cas, body[:extras], body[extras:key_end], body[key_end:])

    def set(self, key, value, flags=0, ttl=0):
        """Stores a value, fails the test unless that worked, and returns its CAS number."""
        reply = self.call(Op.SET, key, value, storage_extras(flags, ttl))
        assert reply.status == Status.OK, reply
        return reply.cas

    def get(self, key):
        """The value, or None on a miss."""
        reply = self.call(Op.GET, key)
        assert reply.status in (Status.OK, Status.NOT_FOUND), reply
        return reply.value if reply.status == Status.OK else None
