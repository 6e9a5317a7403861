"""Machines that withhold things: descriptors, locked memory, io_uring, a steady clock, cores."""
import ctypes
import errno
import os
import resource
import signal
import sys
import time
from pathlib import Path

import pytest
import seccomp

from harness import RINGCACHED, io_uring_allowed, preloading, run, wait_until

needs_io_uring = pytest.mark.skipif(not io_uring_allowed(), reason="the kernel denies io_uring")


def assert_serves(server, connections=4):
    value = bytes(range(250)) * 2000
    for n in range(connections):
        client = server.connect()
        client.set(f"k{n}", value)
        assert client.get(f"k{n}") == value


def assert_serves_together(server):
    """All requests arrive while it is stopped, and every other client leaves without its replies."""
    clients = [server.connect() for _ in range(100)]
    for n, client in enumerate(clients):
        client.set(f"k{n}", str(n) * 10_000)
    os.kill(server.pid, signal.SIGSTOP)
    for n, client in enumerate(clients):
        client.send(f"mg k{n} v\r\n".encode() * 50)
    for client in clients[1::2]:
        client.close()
    os.kill(server.pid, signal.SIGCONT)
    for n, client in list(enumerate(clients))[::2]:
        value = (str(n) * 10_000).encode()
        assert [client.line() for _ in range(100)] == [b"VA %d" % len(value), value] * 50


def denying(call, error, *conditions):
    """For preexec_fn: makes one system call fail, as a container's seccomp profile does."""
    def install():
        rules = seccomp.SyscallFilter(seccomp.ALLOW)
        rules.add_rule(seccomp.ERRNO(error), call, *conditions)
        rules.load()

    return install


def test_out_of_descriptors_it_rests_and_recovers(start_on_loop):
    server = start_on_loop()
    first = server.connect()
    first.set("a", "1")
    _, hard = resource.prlimit(server.pid, resource.RLIMIT_NOFILE)
    limit = server.descriptors() + 10
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (limit, hard))
    crowd = [server.connect() for _ in range(50)]
    wait_until(lambda: server.descriptors() >= limit - 1, "the descriptors to run out")
    before = server.cpu_seconds()
    time.sleep(1)
    assert server.cpu_seconds() - before < 0.2, "it spins"
    assert first.get("a") == b"1"
    assert len(server.log().splitlines()) < 20, "it floods its log"
    assert server.log().count("cannot accept connections: Too many open files") == 1
    assert server.log().count("refusing connections") == 1

    for client in crowd:
        client.close()

    def newcomer_is_served():
        with server.connect() as client:
            return client.command("mn") == b"MN"

    wait_until(newcomer_is_served, "recovery")
    resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (hard, hard))  # LeakSanitizer opens files at exit


def test_the_connection_limit_follows_the_descriptor_limit(start_on_loop):
    server = start_on_loop(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 200)))
    most = server.stats()["max_connections"]
    assert 64 < most < 200
    replies = [server.connect().command("mn") for _ in range(most + 5)]
    assert set(replies) == {b"MN", b"ERROR Too many open connections"} and replies.count(b"MN") >= most - 1


def locking_at_most(kib):
    """For preexec_fn: limits locked memory, for root too."""
    def confine():
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (kib * 1024, kib * 1024))
        drop_from_bounding_set, cap_ipc_lock = 24, 14  # root is exempt from the limit while it has this
        ctypes.CDLL(None).prctl(drop_from_bounding_set, cap_ipc_lock, 0, 0, 0)

    return confine


def test_a_tiny_limit_on_locked_memory(start_server):
    assert_serves(start_server("-t", "4", preexec_fn=locking_at_most(64)))


def test_with_no_locked_memory_it_takes_the_loop_that_the_kernel_grants(start_server):
    # Only some kernels count a ring as locked memory.
    probe = run(sys.executable, "-B", "-c", "import harness; print(harness.io_uring_allowed())",
                cwd=Path(__file__).parent, preexec_fn=locking_at_most(0), check=True)
    server = start_server("-t", "4", preexec_fn=locking_at_most(0))
    assert_serves(server)
    assert server.stats()["io_backend"] == {"True": "io_uring", "False": "epoll"}[probe.stdout.strip()]


@needs_io_uring
def test_it_takes_smaller_rings_where_larger_ones_are_refused(start_server):
    over_8_entries = seccomp.Arg(0, seccomp.GT, 8)
    server = start_server(preexec_fn=denying("io_uring_setup", errno.ENOMEM, over_8_entries))
    assert server.stats()["io_backend"] == "io_uring"
    assert_serves(server)
    clients = [server.connect() for _ in range(200)]  # more than such a ring holds at once
    for client in clients:
        client.send(b"mn\r\n")
    assert [client.line() for client in clients] == [b"MN"] * 200


@pytest.mark.parametrize("call, error", [
    ("io_setup", errno.EPERM), ("io_setup", errno.EAGAIN), ("io_submit", errno.EPERM),
    ("io_getevents", errno.EPERM),
], ids=lambda part: errno.errorcode.get(part, part))
def test_epoll_serves_many_at_once_without_aio(start_server, call, error):
    server = start_server("--io", "epoll", "-t", "1", preexec_fn=denying(call, error))
    assert "[aio]" not in Path(f"/proc/{server.pid}/maps").read_text()
    assert_serves_together(server)


def test_epoll_serves_many_at_once_and_outlives_those_that_leave(start_server):
    assert_serves_together(start_server("--io", "epoll", "-t", "1"))


@pytest.mark.parametrize("call, error", [
    ("io_uring_setup", errno.EPERM), ("io_uring_setup", errno.ENOSYS), ("io_uring_setup", errno.ENOMEM),
    ("io_uring_enter", errno.EPERM),
    ("io_uring_setup", errno.EINVAL),  # as on a kernel that does not know the flags
    ("io_uring_register", errno.EINVAL),  # as on a kernel without buffer rings
], ids=lambda part: errno.errorcode.get(part, part))
def test_without_io_uring_it_falls_back_and_says_why(start_server, call, error):
    server = start_server(preexec_fn=denying(call, error))
    assert server.stats()["io_backend"] == "epoll"
    assert_serves(server)
    assert any("io_uring" in line and "epoll" in line for line in server.log().splitlines())


def test_io_uring_that_was_asked_for_is_not_replaced():
    done = run(RINGCACHED, "--io", "io_uring", "-l", "127.0.0.1", "-p", "-1", "-u", "root",
               preexec_fn=denying("io_uring_setup", errno.EPERM))
    assert done.returncode > 0 and "io_uring" in done.stderr


@needs_io_uring
def test_io_uring_is_chosen_where_it_works(server):
    assert server.stats()["io_backend"] == "io_uring"


@pytest.mark.concurrent
def test_more_workers_than_cores(start_on_loop):
    core = min(os.sched_getaffinity(0))
    server = start_on_loop("-t", "16", "--pin-threads", preexec_fn=lambda: os.sched_setaffinity(0, {core}))
    clients = [server.connect() for _ in range(32)]
    clients[0].set("n", "0")
    for client in clients:
        client.send(b"incr n 1 noreply\r\n" * 2000 + b"mn\r\n")
    assert [client.line() for client in clients] == [b"MN"] * 32
    assert clients[0].get("n") == b"64000"


@pytest.fixture(scope="session")
def clock_library(tmp_path_factory):
    return preloading("shifted_clock", tmp_path_factory.mktemp("clock"))


@pytest.mark.parametrize("step", [-86_400, 86_400])
def test_a_step_of_the_wall_clock_changes_no_time_to_live(start_server, clock_library, tmp_path, step):
    zero, clock = 100_000, tmp_path / "clock"
    clock.write_bytes(bytes(zero))
    server = start_server(env=clock_library | {"CLOCK_FILE": str(clock), "CLOCK_ZERO": str(zero)})
    client = server.connect()
    client.set("brief", "1", ttl=2)
    client.set("hour", "1", ttl=3600)
    os.truncate(clock, zero + step)
    wait_until(lambda: client.get("brief") is None, "the brief item to expire")
    assert 3500 < int(client.meta("mg hour t").flags["t"]) < 3600
    assert 0 <= client.stats()["uptime"] < 100

    # Dates from clients follow the new clock, which is theirs too.
    wait_until(lambda: abs(client.stats()["time"] - step - time.time()) < 100, "the server to see the step")
    client.set("dated", "1", ttl=int(time.time()) + step + 3600)
    assert 3500 < int(client.meta("mg dated t").flags["t"]) <= 3601
