"""Random streams go to ringcached and to memcached, and the replies must agree apart from CAS numbers.

By hand, against memcached 1.6.45:
    pytest test_differential.py --reference PATH --strict-reference --seeds 100

Debian's memcached differs from 1.6.45 in its errors, so malformed commands are compared with the replies in
malformed_replies.jsonl. `--strict-reference` checks those too, and adds random ones.
"""
import dataclasses
import json
import random
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from clients import BinaryClient, Op, TextClient, binary_request
from random_requests import KEYS, RandomRequests

BATCHES = 40
BATCH_SIZE = 25
BAD_FORMAT = "CLIENT_ERROR bad command line format"
BAD_EXPTIME = "CLIENT_ERROR invalid exptime argument"
STORAGE_VERBS = (b"set", b"add", b"replace", b"append", b"prepend", b"cas")


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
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


def run_malformed(server, request):
    """One request on a connection of its own, since it may swallow or end all that follows."""
    with server.connect() as client:
        client.expect(b"flush_all\r\nms a 1\r\nv\r\nms n 7\r\n5000000\r\n", b"OK\r\nHD\r\nHD\r\n")
        client.send(request + b"mn\r\n")
        client.sock.shutdown(socket.SHUT_WR)
        lines = client.read_to_end().split(b"\r\n")
    # Only the kind of each reply is compared, and errors in full. Empty lines are memcached's slip.
    kinds = (re.match(rb"\w*ERROR.*|[A-Z_]{2,}\b|\d+$", line) for line in lines)
    return [kind[0].decode("latin-1") for kind in kinds if kind]


def is_documented_difference(sent, ours, theirs):
    """Lines that memcached misreads, and times that it cannot hold: see docs/reference/compatibility.md."""
    verb, *words = sent.partition(b"\r\n")[0].split(b" ")
    if verb in (b"touch", b"gat", b"gats", b"flush_all") and theirs[:1] == [BAD_EXPTIME]:
        return any(word.isdigit() and 2**31 <= int(word) < 2**64 for word in words)
    if ours == ["SERVER_ERROR object too large for cache"] and not theirs:
        return verb in STORAGE_VERBS and int(words[3]) > len(sent)  # memcached is still discarding the value
    if ours[:1] != [BAD_FORMAT]:
        return verb in STORAGE_VERBS and theirs[:1] == [BAD_FORMAT] and words[2:3] == [b"%d" % (2**64 - 1)]
    if verb == b"ms":
        return any(word and not word[:1].isalnum() for word in words[2:])
    still_reading_the_value = not theirs
    return verb in STORAGE_VERBS and (still_reading_the_value or b"\t" in words)


def test_malformed_commands(server, start_memcached, request):
    lines = Path(__file__).with_name("malformed_replies.jsonl").read_text().splitlines()
    cases = [(sent.encode("latin-1"), replies) for sent, replies in map(json.loads, lines)]
    assert len(cases) > 400
    if request.config.getoption("strict_reference"):
        reference = start_memcached()
        assert [(sent, run_malformed(reference, sent)) for sent, _ in cases] == cases
        for seed in range(request.config.getoption("seeds")):
            source = RandomRequests(seed, newest=True)
            cases += [(sent := source.malformed(), run_malformed(reference, sent)) for _ in range(300)]
    differences = []
    for sent, theirs in cases:
        ours = run_malformed(server, sent)
        if ours != theirs and not is_documented_difference(sent, ours, theirs):
            differences.append(f"{sent!r:.400}: memcached {theirs!r:.200}, ringcached {ours!r:.200}")
    assert not differences, "\n".join(differences)
