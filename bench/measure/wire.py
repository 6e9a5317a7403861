"""A text-protocol client that works in batches, so that Python keeps up with a server."""
import itertools
import random
import socket
import zlib
from collections.abc import Iterable, Iterator
from typing import TypeVar

from .cli import BenchError

T = TypeVar("T")
LOOPBACK = "127.0.0.1"
TIMEOUT_SECONDS = 60
# Made at the start, so that no measurement includes the time that it takes.
NOISE = random.Random(1).randbytes(32 << 20).translate(bytes.maketrans(b"\rNV", b"\0nv"))


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(itertools.islice(rest, size)):
        yield batch


def keys(prefix: bytes, count: int) -> Iterator[bytes]:
    """Keys of 20 bytes."""
    pattern = prefix + b":%%0%dd" % (19 - len(prefix))
    return (pattern % number for number in range(count))


def noise(key: bytes, size: int) -> bytes:
    """A value that follows from its key, and that takes its full size in any server or device.

    It is cut from far more random bytes than a dictionary could learn. It has no CR, N or V, so no part of
    it looks like the end of a line, or like END, MN or VALUE.
    """
    start = zlib.crc32(key) % (len(NOISE) - size)
    return NOISE[start:start + size]


def set_request(key: bytes, value: bytes, ttl: int = 0) -> bytes:
    return b"set %b 0 %d %d\r\n%b\r\n" % (key, ttl, len(value), value)


class Client:
    """Its values are noise, so replies can be counted without being parsed."""

    def __init__(self, port: int, host: str = LOOPBACK) -> None:
        """With port 0, `host` is the path of a unix socket."""
        if port == 0:
            with socket.socket(socket.AF_UNIX) as attempt:
                attempt.connect(host)
                attempt.settimeout(TIMEOUT_SECONDS)
                self._socket = attempt.dup()
            return
        self._socket = socket.create_connection((host, port), TIMEOUT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def ask(self, request: bytes, end: bytes = b"\r\n", count: int = 1) -> bytes:
        """Sends `request`, and reads until the reply finishes with its `count`th `end`."""
        self._socket.sendall(request)
        reply = b""
        while not (reply.endswith(end) and reply.count(end) >= count):
            piece = self._socket.recv(1 << 18)
            if not piece:
                raise BenchError(f"the server closed the connection after {reply[-80:]!r}")
            reply += piece
        return reply

    def store(self, names: Iterable[bytes], size: int, ttl: int = 0) -> int:
        """Stores a value under each key, and returns how many were refused."""
        refused = 0
        for batch in batches(names, max(1, 100_000 // (size + 40))):
            refused += self.send_sets([set_request(key, noise(key, size), ttl) for key in batch])
        return refused

    def send_sets(self, requests: list[bytes]) -> int:
        """Returns how many were refused."""
        return len(requests) - self.ask(b"".join(requests), count=len(requests)).count(b"STORED")

    def fetch(self, names: list[bytes]) -> bytes:
        return self.ask(b"get " + b" ".join(names) + b"\r\n", b"END\r\n")

    def count_present(self, names: Iterable[bytes]) -> int:
        return sum(self.fetch(batch).count(b"VALUE ") for batch in batches(names, 200))

    def stats(self) -> dict[str, str]:
        lines = self.ask(b"stats\r\n", b"END\r\n").decode(errors="replace").splitlines()
        return {words[1]: words[2] for words in map(str.split, lines) if len(words) > 2}
