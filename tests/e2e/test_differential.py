"""Random streams go to ringcached and to memcached, and the replies must agree apart from CAS numbers.

By hand, against memcached 1.6.45:
    pytest test_differential.py --reference PATH --strict-reference --seeds 100
"""
import dataclasses
import random
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import BinaryClient, Op, TextClient, binary_request
from random_requests import KEYS, RandomRequests

BATCHES = 40
BATCH_SIZE = 25


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(metafunc.config.getoption("seeds")))


def comparable_flag(token):
    """Servers differ in CAS numbers, and may be a second apart."""
    letter, rest = token[:1], token[1:]
    if letter == b"c" and rest != b"0" or letter == b"l":
        return letter
    if letter == b"t" and rest != b"-1":
        return b"t%d" % round(int(rest), -2)
    return token


def read_text_reply(client, newest):
    """One line of a reply and its value, as a list of words."""
    words = client.line().split(b" ")
    value = []
    if words[0] == b"VALUE":
        value = [client.read(int(words[3]) + 2)]
        words[4:] = [b"cas"] * len(words[4:])
    elif words[0] in (b"VA", b"HD", b"EN", b"NS", b"EX", b"NF"):
        value = [client.read(int(words[1]) + 2)] if words[0] == b"VA" else []
        words[1:] = map(comparable_flag, words[1:])
        if not newest and words[0] not in (b"VA", b"HD"):
            del words[1:]  # memcached 1.6.18 does not always echo flags with a failure
    return words + value


def send_in_pieces(client, data, rng):
    cuts = sorted(rng.randrange(len(data)) for _ in range(rng.choice([0, 2, min(60, len(data) // 500)])))
    for start, end in zip([0, *cuts], [*cuts, len(data)]):
        client.send(data[start:end])


class Side:
    """One of the two servers, with its own copy of the stream."""

    def __init__(self, server, seed, newest, pipelined):
        self.server, self._newest, self._pipelined = server, newest, pipelined
        self._requests = RandomRequests(seed, newest)
        self._cuts = random.Random(seed)
        self._text, self._binary = server.connect(TextClient), server.connect(BinaryClient)

    def run_batch(self, protocol):
        """A list of (request, replies). A no-op after each request shows which replies are its own."""
        self._requests.cas_numbers = {key: int(reply.flags["c"]) for key in KEYS
                                      if (reply := self._text.meta(f"mg {key} c u")).code == "HD"}
        requests = [getattr(self._requests, protocol)() for _ in range(BATCH_SIZE)]
        if protocol == "binary":
            client, no_op, read = self._binary, binary_request(Op.NOOP), self._read_binary
        else:
            client, no_op, read = self._text, b"mn\r\n", self._read_text
        replies = []
        with ThreadPoolExecutor(1) as pool:
            for burst in [requests] if self._pipelined else zip(requests):
                sending = pool.submit(send_in_pieces, client, no_op.join([*burst, b""]), self._cuts)
                replies += [read() for _ in burst]
                sending.result()
        return list(zip(requests, replies))

    def run_malformed(self):
        """One request on a connection of its own, since it may swallow or end all that follows."""
        request = self._requests.malformed()
        with self.server.connect() as client:
            client.expect(b"flush_all\r\nms a 1\r\nv\r\nms n 7\r\n5000000\r\n", b"OK\r\nHD\r\nHD\r\n")
            client.send(request + b"mn\r\n")
            client.sock.shutdown(socket.SHUT_WR)
            lines = client.read_to_end().split(b"\r\n")
        # Only the kind of each reply is compared, and errors in full. Empty lines are memcached's slip.
        kinds = (re.match(rb"\w*ERROR.*|[A-Z_]{2,}\b|\d+$", line) for line in lines)
        return request, [kind[0] for kind in kinds if kind]

    def _read_text(self):
        return list(iter(lambda: read_text_reply(self._text, self._newest), [b"MN"]))

    def _read_binary(self):
        replies = []
        while (reply := self._binary.read_reply()).op != Op.NOOP:
            replies.append(dataclasses.replace(reply, cas=bool(reply.cas)))
        return replies


@pytest.fixture
def sides(server, start_memcached, seed, request):
    """memcached loses `ma T` while a reply or its LRU thread refers to the item, so it gets neither."""
    newest = request.config.getoption("strict_reference")
    reference = start_memcached("-o", "no_lru_maintainer,no_lru_crawler")
    return Side(server, seed, newest, pipelined=True), Side(reference, seed, newest, pipelined=False)


@pytest.mark.parametrize("protocol", ["text", "meta", "mixed", "binary"])
def test_well_formed_streams(sides, protocol):
    history = []
    for _ in range(BATCHES):
        for (request, ours), (_, theirs) in zip(*(side.run_batch(protocol) for side in sides)):
            history.append(f"{request!r:.100} -> {theirs!r:.120}")
            if ours != theirs:
                recent = "\n".join(history[-25:])
                pytest.fail(f"with memcached's replies:\n{recent}\nringcached: {ours!r:.120}")


def is_documented_difference(sent, ours, theirs):
    """Storage lines that ringcached refuses and memcached misreads: see docs/compatibility.md."""
    verb, *words = sent.partition(b"\r\n")[0].split(b" ")
    if ours[:1] != [b"CLIENT_ERROR bad command line format"]:
        return False
    if verb == b"ms":
        return any(word and not word[:1].isalnum() for word in words[2:])
    if verb not in (b"set", b"add", b"replace", b"append", b"prepend", b"cas"):
        return False
    wide_flags = len(words) > 1 and words[1].isdigit() and int(words[1]) >= 2**32
    still_reading_the_value = not theirs
    return wide_flags or still_reading_the_value or b"\t" in words


def test_malformed_commands(sides, request):
    if not request.config.getoption("strict_reference"):
        pytest.skip("needs --strict-reference and memcached 1.6.45")
    differences = []
    for _ in range(300):
        (sent, ours), (_, theirs) = (side.run_malformed() for side in sides)
        if ours != theirs and not is_documented_difference(sent, ours, theirs):
            differences.append(f"{sent!r:.400}: memcached {theirs!r:.200}, ringcached {ours!r:.200}")
    assert not differences, "\n".join(differences)
