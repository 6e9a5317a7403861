"""UDP: the frame, request ids and replies of several datagrams."""
import re
import socket
import struct
import sys
from pathlib import Path

import pytest

from clients import TIMEOUT, Op, binary_request
from harness import run, wait_until

FRAME = struct.Struct(">HHHH")  # request id, sequence number, datagrams in all, reserved


class UdpClient:
    def __init__(self, server, source="127.0.0.1"):
        self.sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sock.settimeout(TIMEOUT)
        self.sock.bind((source, 0))
        self.sock.connect(("127.0.0.1", server.udp_port))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.sock.close()

    def send(self, request_id, request, total=1):
        self.sock.send(FRAME.pack(request_id, 0, total, 0) + request)

    def receive(self, request_id):
        """The reply's payloads, in order."""
        parts, total = {}, 1
        while len(parts) < total:
            datagram = self.sock.recv(65536)
            reply_id, sequence, total, reserved = FRAME.unpack_from(datagram)
            assert (reply_id, reserved) == (request_id, 0) and len(datagram) <= 1400
            parts[sequence] = datagram[FRAME.size:]
        return [parts[sequence] for sequence in range(total)]

    def ask(self, request_id, request):
        self.send(request_id, request)
        return b"".join(self.receive(request_id))


@pytest.fixture
def server(start_on_loop):
    return start_on_loop("-U", "-1")


@pytest.fixture
def udp(server):
    with UdpClient(server) as client:
        yield client


def test_off_by_default(start_server):
    server = start_server()
    assert server.udp_port is None and server.stats("settings")["udpport"] == 0


def test_shares_the_cache_with_tcp(udp, client):
    assert udp.ask(1, b"set a 3 0 1\r\n5\r\n") == b"STORED\r\n"
    assert udp.ask(65535, b"incr a 2\r\n") == b"7\r\n"
    assert udp.ask(0, b"mg a v f\r\n") == b"VA 1 f3\r\n7\r\n"
    assert client.get("a") == b"7"


def test_binary_requests(udp, client):
    client.set("a", "hello")
    reply = udp.ask(9, binary_request(Op.GET, "a"))
    assert reply.startswith(b"\x81\x00") and reply.endswith(b"hello")


def test_a_long_reply_is_split_over_numbered_datagrams(udp, client):
    value = bytes(range(250)) * 200
    client.set("a", value)
    udp.send(7, b"get a\r\n")
    parts = udp.receive(7)
    assert len(parts) > 35
    assert b"".join(parts) == b"VALUE a 0 50000\r\n" + value + b"\r\nEND\r\n"


@pytest.mark.parametrize("turn", [1, 512])
def test_a_request_that_takes_many_turns_is_answered_as_over_tcp(start_on_loop, turn):
    server = start_on_loop("-U", "-1", "-R", turn)
    client = server.connect()
    client.set("s", b"v")
    client.set("large", bytes(range(32, 232)) * 350)
    request = b"get large" + b" s miss" * 1000 + b"\r\nset up 0 0 20000\r\n" + b"u" * 20000 + b"\r\nmn\r\n"
    with UdpClient(server) as udp:
        reply = udp.ask(1, request)
    assert reply.endswith(b"END\r\nSTORED\r\nMN\r\n")
    client.expect(request, reply)


def test_a_long_request_lets_connections_go_between(start_on_loop):
    """The datagram counts up, so a connection that is served meanwhile sees a number on the way."""
    server = start_on_loop("-U", "-1", "-t", "1", "-R", "1")
    client = server.connect()
    steps = 8000

    def sees_the_middle():
        client.set("n", "0")
        udp.send(1, b"ma n q\r\n" * steps)
        seen = []
        while steps not in seen[-1:]:
            seen.append(int(client.get("n")))
        return any(0 < count < steps for count in seen)

    with UdpClient(server) as udp:
        wait_until(sees_the_middle, "a get to run in the middle of a datagram")


def test_a_reply_over_the_limits_is_refused_and_holds_nothing(udp, client):
    client.set("a", b"v" * 1_000_000)
    for request in (b"get a a a\r\n", b"stats reset\r\n" * 300):
        assert udp.ask(1, request) == b"SERVER_ERROR reply too large for UDP\r\n"
    assert client.stats()["in_flight_bytes"] == 0
    assert udp.ask(2, b"mg a s\r\n") == b"HD s1000000\r\n"


def test_a_request_of_several_datagrams_is_refused(udp):
    udp.send(3, b"set a 0 0 1\r\n1\r\n", total=2)
    assert udp.receive(3) == [b"SERVER_ERROR multi-packet request not supported\r\n"]
    assert udp.ask(4, b"get a\r\n") == b"END\r\n"


def test_a_broken_datagram_does_not_touch_the_next(udp):
    for size in range(FRAME.size):
        udp.sock.send(b"\0" * size)
    assert udp.ask(1, b"version\r\n") == b"VERSION 1.6.45\r\n"
    for request_id in range(2, 6):
        udp.send(request_id, b"set a 0 0 9 noreply\r\nshort")
        udp.send(request_id, b"set a 0 0 1 noreply\r\n")
    assert udp.ask(6, b"get a\r\n") == b"END\r\n"


@pytest.mark.concurrent
def test_each_sender_gets_its_own_replies(server, client):
    assert client.set_many((f"k{n}", b"%02d" % n) for n in range(32)) == []
    senders = [UdpClient(server) for _ in range(32)]
    for n, sender in enumerate(senders):
        sender.send(n, b"get k%d\r\n" % n)
    for n, sender in enumerate(senders):
        with sender:
            assert sender.receive(n) == [b"VALUE k%d 0 2\r\n%02d\r\nEND\r\n" % (n, n)]


def test_a_streamed_command_is_refused_before_it_starts(server):
    server.connect().set("prefix:1", b"v")
    with UdpClient(server) as client:
        assert client.ask(1, b"delete_prefix prefix:\r\n").startswith(b"SERVER_ERROR this command is not")
        assert client.ask(2, b"get prefix:1\r\n").startswith(b"VALUE ")


def test_a_reply_may_hold_the_largest_item(start_server):
    server = start_server("-U", "-1", "-I", "4m")
    server.connect().set("a", b"v" * 4_000_000)
    with UdpClient(server) as udp:
        udp.send(1, b"get a\r\n")
        # The socket cannot hold the rest.
        assert udp.sock.recv(65536).startswith(FRAME.pack(1, 0, 2874, 0) + b"VALUE a 0 4000000\r\n")


def test_the_port_is_free_as_soon_as_the_server_is_killed(server, udp):
    assert udp.ask(1, b"mn\r\n") == b"MN\r\n"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as successor:
        server.process.kill()
        server.process.wait()  # with a timeout it would poll, and give the kernel time
        successor.bind(("127.0.0.1", server.udp_port))
    server.wait(-9)


def test_a_datagram_wakes_one_worker(start_on_loop):
    server = start_on_loop("-U", "-1", "-t", "8")

    def workers():
        tasks = (path.read_text() for path in Path(f"/proc/{server.pid}/task").glob("*/status"))
        return [status for status in tasks if status.startswith("Name:\tworker")]

    def sleeps():
        wait_until(lambda: all("(sleeping)" in status for status in workers()))
        return sum(int(re.search(r"\nvoluntary_ctxt_switches:\s*(\d+)", status)[1]) for status in workers())

    with UdpClient(server) as udp:
        before = sleeps()
        for number in range(100):
            assert udp.ask(number, b"mn\r\n") == b"MN\r\n"
            after = sleeps()
    assert after - before < 300


ASK_AT_ADDRESS = """
import socket, sys
source, asked = sys.argv[1:]
with socket.socket(socket.AF_INET6 if ":" in asked else socket.AF_INET, socket.SOCK_DGRAM) as sock:
    sock.settimeout(10)
    sock.bind((source, 0))
    sock.sendto(bytes([0, 1, 0, 0, 0, 1, 0, 0]) + b"mn\\r\\n", (asked, 11211))
    print(sock.recvfrom(100)[1][0])
"""


@pytest.mark.parametrize("wildcard, source, asked",
                         [("0.0.0.0", "127.0.0.1", "127.0.0.2"), ("[::]", "::1", "fd00::2")])
def test_a_wildcard_listener_replies_from_the_address_asked(start_on_loop, wildcard, source, asked):
    set_up = f"ip link set lo up && ip address add {asked} dev lo"
    private_network = ["unshare", "--map-root-user", "--net", "sh", "-c", set_up + ' && exec "$@"', "sh"]
    if run("env", *private_network, "true").returncode != 0:
        pytest.skip("a private network namespace with this address is not to be had")
    server = start_on_loop("-l", wildcard, "-p", "0", "-U", "11211", "-u", "root", wrapper=private_network)
    done = run("nsenter", "--target", server.pid, "--user", "--net", "--preserve-credentials",
               sys.executable, "-c", ASK_AT_ADDRESS, source, asked)
    assert done.stdout.strip() == asked, done.stderr
