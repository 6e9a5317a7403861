"""Every command that takes an expiry time reads it alike."""
import struct
import time

import pytest

from clients import BinaryClient, Op, binary_request, storage_extras

YEAR_2100 = 4_102_444_800
TEXT_COMMANDS = ["set k 0 {} 1\r\n1", "touch k {}", "gat {} k", "ms k 1 T{}\r\n1", "mg k T{}", "ma k T{}",
                 "md k I T{}", "md k\r\nmg k N{}", "md k\r\nma k N{}"]


def time_left(client):
    reply = client.meta("mg k t")
    return None if reply.code == "EN" else int(reply.flags["t"])


def check(left, exptime):
    if exptime == YEAR_2100:
        assert abs(left - (YEAR_2100 - time.time())) < 100
    else:
        assert left is None


@pytest.mark.parametrize("exptime", [-1, 2**32 - 1, 2**32 - 86400, 2**64 - 1, YEAR_2100])
def test_text_and_meta(server, exptime):
    with server.connect() as client:
        for command in TEXT_COMMANDS:
            client.send(f"set k 0 0 1\r\n1\r\n{command.format(exptime)}\r\nmn\r\n".encode())
            assert not [line for line in iter(client.line, b"MN") if b"ERROR" in line], command
            check(time_left(client), exptime)


@pytest.mark.parametrize("exptime", [2**32 - 1, 2**32 - 86400, YEAR_2100])
def test_binary(server, exptime):
    with server.connect() as text, server.connect(BinaryClient) as client:
        for request in (binary_request(Op.SET, "k", b"1", storage_extras(0, exptime)),
                        binary_request(Op.TOUCH, "k", extras=struct.pack(">I", exptime)),
                        binary_request(Op.GAT, "k", extras=struct.pack(">I", exptime))):
            text.set("k", "1")
            client.send(request)
            assert client.read_reply().status == 0
            check(time_left(text), exptime)


def test_a_time_that_has_passed_is_reported_as_none_left(server):
    with server.connect() as client:
        client.expect(b"ms k 1\r\n1\r\nmg k T-1 t\r\nmg k\r\n", b"HD\r\nHD t0\r\nEN\r\n")
