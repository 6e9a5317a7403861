"""Fixtures of the end-to-end tests: RINGCACHE_BUILD=build /usr/bin/python3 -m pytest -n 2 tests/e2e"""
import contextlib
import functools
import getpass
import resource

import pytest

pytest.register_assert_rewrite("clients", "harness", "simulation")

from harness import RINGCACHED, Certificates, Server, io_uring_allowed  # noqa: E402


def pytest_addoption(parser):
    group = parser.getgroup("ringcache")
    group.addoption("--reference", default="/usr/bin/memcached", metavar="PATH",
                    help="the memcached to compare with (default: %(default)s)")
    group.addoption("--strict-reference", action="store_true",
                    help="also compare random malformed commands, and flags that need memcached 1.6.45")
    group.addoption("--seeds", type=int, default=3, metavar="N",
                    help="random streams for each protocol in the differential test (default: %(default)s)")
    group.addoption("--simulation-seed", type=int, default=1, metavar="N",
                    help="the first seed of the simulation of everything (default: %(default)s)")
    group.addoption("--simulation-runs", type=int, default=1, metavar="N",
                    help="how many seeds it runs on each event loop (default: %(default)s)")
    group.addoption("--simulation-seconds", type=float, default=0, metavar="N",
                    help="how long each run lasts (default: until every event has happened)")
    group.addoption("--record-release", action="store_true",
                    help="have test_promises.py write the built release's records, for tools/record-release")


def pytest_configure(config):
    config.addinivalue_line("markers", "concurrent: several workers share data; these tests run under TSan")
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@pytest.fixture
def launch(tmp_path_factory):
    """launch(command, ...) starts a Server, which is stopped and judged when the test ends."""
    with contextlib.ExitStack() as stack:
        def start(command, address=None, gently=True, **options):
            server = Server(command, tmp_path_factory.mktemp("server"), **options)
            stack.callback(server.finish, gently)
            stack.callback(lambda: print(*server.command, "\n" + server.log()[-4000:]))  # shown on failure
            server.wait_until_listening(address)
            return server

        yield start


def listening_flags(flags):
    """Loopback and a free port, unless the test chooses where to listen."""
    def given(*names):
        return any(str(flag).startswith(names) for flag in flags)

    if given("-s", "--unix-socket"):
        return []
    return ([] if given("-l", "--listen") else ["-l", "127.0.0.1"]) + ["-p", "-1"]


@pytest.fixture
def start_server(launch):
    """start_server(*flags) starts ringcached, with two workers and a free port unless the flags differ.

    address=  where to reach it, if not by the port file: (host, port) or a unix socket's path
    bare=True adds no flags;  env= adds variables;  wrapper= is a command that execs the server
    program=  is another build of the server
    Other keywords go to subprocess.Popen.
    """
    def start(*flags, bare=False, wrapper=(), program=RINGCACHED, **options):
        if "-s" in flags:
            options.setdefault("address", flags[flags.index("-s") + 1])
        defaults = [] if bare else [*listening_flags(flags), "-t", "2", "-u", getpass.getuser()]
        return launch([*wrapper, program, *defaults, *flags], **options)

    return start


@pytest.fixture
def start_memcached(launch, request):
    """start_memcached(*flags) starts the memcached named by --reference."""
    def start(*flags, **options):
        command = [request.config.getoption("reference"), *listening_flags(flags), "-u", getpass.getuser()]
        return launch([*command, "-t", "2", *flags], gently=False, **options)  # SIGTERM takes it a second

    return start


@pytest.fixture(params=["io_uring", "epoll"])
def loop(request):
    """Runs a test once for each event loop, and gives the value for --io."""
    if request.param == "io_uring" and not io_uring_allowed():
        pytest.skip("the kernel denies io_uring")
    return request.param


@pytest.fixture
def start_on_loop(start_server, loop):
    """start_server, once for each event loop."""
    return functools.partial(start_server, "--io", loop)


@pytest.fixture
def server(start_server):
    """A ringcached with the default settings."""
    return start_server()


@pytest.fixture
def client(server):
    """A text and meta connection to `server`."""
    return server.connect()


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))
