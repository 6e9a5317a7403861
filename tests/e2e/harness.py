"""Runs the built programs for the end-to-end tests. The fixtures are in conftest.py."""
import contextlib
import ctypes
import functools
import hashlib
import itertools
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

from clients import TIMEOUT, BinaryClient, TextClient, dial, to_bytes

MIB = 1 << 20
ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RINGCACHE_BUILD", ROOT / "build")).resolve()
RINGCACHED = BUILD / "src/ringcached"
RINGCACHE_LOAD = BUILD / "tools/ringcache-load"
RINGCACHE_CTL = BUILD / "tools/ringcache-ctl"
SANITIZER = os.environ.get("RINGCACHE_SANITIZER", "")  # "address", "thread" or ""

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY|FATAL): \w+Sanitizer|: runtime error: ")


def noise(key, size):
    """A value that follows from its key, and does not compress, alone or beside those of other keys.

    A test that counts on a full cache, on evictions or on moves to flash needs such values.
    """
    return hashlib.shake_128(to_bytes(key)).digest(size)


def wait_until(condition, what="the condition", timeout=TIMEOUT):
    """Polls until `condition()` is true, and returns its value."""
    deadline, pause = time.monotonic() + timeout, 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value


def run(*command, timeout=2 * TIMEOUT, **options):
    """Runs a program to its end, with its output as text. A sanitizer's report fails the test."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="backslashreplace", timeout=timeout, **options)
    assert not SANITIZER_REPORT.search(done.stderr), done.stderr
    return done


def preloading(name, folder):
    """Compiles tests/e2e/NAME.c, and returns the variables with which a program preloads it."""
    library = folder / f"{name}.so"
    run("cc", "-shared", "-fPIC", "-o", library, ROOT / f"tests/e2e/{name}.c", check=True)
    return {"LD_PRELOAD": str(library),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}


def _own_ports():
    """Each of pytest's workers has a range of its own, below the ports that the system gives out."""
    first = 12_000 + 2000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10)
    for step in itertools.count(os.getpid() * 101):
        yield first + step % 2000


OWN_PORTS = _own_ports()


def free_port():
    """A free TCP port that no other test takes meanwhile, for where `-p -1` won't do."""
    for port in itertools.islice(OWN_PORTS, 2000):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def accepts(address):
    try:
        dial(address).close()
    except OSError:
        return False
    return True


@functools.cache
def io_uring_allowed():
    io_uring_setup = 425  # on x86-64 and arm64 alike
    ring = ctypes.CDLL(None).syscall(io_uring_setup, 2, ctypes.create_string_buffer(120))
    if ring >= 0:
        os.close(ring)
    return ring >= 0


class Server:
    """A server process, with its log and its port file in `folder`."""

    def __init__(self, command, folder, env=None, **popen_options):
        self.command = [str(word) for word in command]
        self.address = self.port = self.udp_port = None
        self.ports = {}  # the port file, as {"TCP INET": [port, ...], "UDP INET6": ...}
        self._log_file, self._port_file = folder / "log", folder / "ports"
        self._connections = []
        self._judged = False
        env = {**os.environ, "MEMCACHED_PORT_FILENAME": str(self._port_file), **(env or {})}
        with self._log_file.open("wb") as log:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                            env=env, **popen_options)
        self.pid = self.process.pid

    def wait_until_listening(self, address=None):
        """Waits for `address` to accept connections, or else for the port file."""
        def listening():
            assert self.process.poll() is None, f"{self.command} ended at start:\n{self.log()}"
            return accepts(address) if address else self._port_file.exists() and self._port_file.read_text()

        wait_until(listening, "the server to listen")
        if not address:
            for kind, port in re.findall(r"^(\w+ \w+): (\d+)$", self._port_file.read_text(), re.M):
                self.ports.setdefault(kind, []).append(int(port))
            self.udp_port = self.ports.get("UDP INET", [None])[0]
            for kind, host in (("TCP INET6", "::1"), ("TCP INET", "127.0.0.1")):
                address = (host, self.ports[kind][0]) if kind in self.ports else address
        self.address = address
        self.port = address[1] if isinstance(address, tuple) else None

    def connect(self, client=TextClient, **dial_options):
        """A new connection, which is closed when the test ends."""
        self._connections.append(client(dial(self.address, **dial_options)))
        return self._connections[-1]

    def connect_binary(self):
        return self.connect(BinaryClient)

    def stats(self, group=""):
        """A stats group, read over a connection of its own."""
        with TextClient(dial(self.address)) as client:
            return client.stats(group)

    def log(self):
        return self._log_file.read_text(errors="backslashreplace")

    def resident_bytes(self, peak=False):
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)" if peak else r"VmRSS:\s*(\d+)", status)[1]) * 1024

    def assert_resident_within(self, limit, peak=True):
        """Checks nothing under a sanitizer, whose own memory would be counted."""
        size = self.resident_bytes(peak)
        assert SANITIZER or size <= limit, f"{size / MIB:.1f} MiB resident, over {limit / MIB:.1f}"

    def cpu_seconds(self):
        user, system = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def send_signal(self, number):
        self.process.send_signal(number)

    def wait(self, status=0):
        """Waits for the process to end, and checks its exit status and its log."""
        self._judged = True
        try:
            self.process.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
            raise AssertionError(f"the server did not stop:\n{self.log()}") from None
        assert not SANITIZER_REPORT.search(self.log()), self.log()
        assert self.process.returncode == status, f"exit status {self.process.returncode}:\n{self.log()}"

    def stop(self, number=signal.SIGTERM, status=0):
        """Signals the server, and fails the test unless it ends cleanly."""
        self.send_signal(number)
        self.wait(status)

    def kill(self):
        """SIGKILL. Fails the test if the server had ended before."""
        self.stop(signal.SIGKILL, -signal.SIGKILL)

    def finish(self, gently=True):
        """The end of a test. The server is stopped while its connections are open."""
        try:
            if self._judged:
                return
            if gently:
                self.stop()
            else:
                self.kill()
        finally:
            for connection in self._connections:
                connection.close()


class Certificates:
    """PEM files: an authority, a server and a client that it signed, and a self-signed stranger."""

    def __init__(self, folder):
        self._folder = folder
        self.ca, self.ca_key = self._make("ca")
        self.server, self.server_key = self.issue("server")
        self.client, self.client_key = self.issue("client")
        self.stranger, self.stranger_key = self._make("stranger")

    def intermediate(self, name):
        """The paths of a new authority's certificate and key, signed by the root."""
        return self._make(name, "-CA", self.ca, "-CAkey", self.ca_key, "-addext", "basicConstraints=CA:TRUE")

    def issue(self, name, authority=None):
        """The paths of a new certificate and its key, signed by the authority and valid for loopback."""
        signer, key = authority or (self.ca, self.ca_key)
        return self._make(name, "-CA", signer, "-CAkey", key, "-addext", "basicConstraints=CA:FALSE",
                          "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1")

    def redated(self, certificate, start, end):
        """The text of a self-signed certificate that the root has signed anew, for these days from now."""
        copy, index, config = (self._folder / f"redated.{kind}" for kind in ("pem", "index", "cnf"))
        index.write_text("")
        config.write_text(f"[ca]\ndefault_ca=own\n[own]\ndatabase={index}\nnew_certs_dir={copy.parent}\n"
                          "rand_serial=yes\ndefault_md=sha256\npolicy=names\n[names]\nCN=supplied\n")
        first, last = (time.strftime("%Y%m%d%H%M%SZ", time.gmtime(time.time() + days * 86400))
                       for days in (start, end))
        run("openssl", "ca", "-batch", "-notext", "-config", config, "-cert", self.ca, "-keyfile",
            self.ca_key, "-ss_cert", certificate, "-startdate", first, "-enddate", last, "-out", copy,
            check=True)
        return copy.read_text()

    def _make(self, name, *options):
        certificate, key = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-days", "2", "-subj", f"/CN={name}", "-keyout", key, "-out", certificate, *options, check=True)
        return certificate, key
