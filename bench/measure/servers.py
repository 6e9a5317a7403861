"""Starts the servers under measurement, always on this machine, and reads their costs from the kernel."""
import contextlib
import getpass
import multiprocessing
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path

from .cli import BenchError
from .wire import LOOPBACK, Client

MIB = 1 << 20
ROOT = Path(__file__).resolve().parents[2]
IDLE_CONNECTIONS = 10_000
MAX_CONNECTIONS = IDLE_CONNECTIONS + 1000
NO_OPS = {"text": (b"get absent\r\n", b"END"), "meta": (b"mn\r\n", b"MN"),
          "binary": (b"\x80\x0a" + bytes(22), b"\x81\x0a")}

MEMCACHED_FLAGS = "-l 127.0.0.1 -p {port} -m {megabytes} -t {threads} -c {connections} -u {user}"
POGOCACHE_FLAGS = ("-h 127.0.0.1 -p {port} --maxmemory {megabytes}mb --threads {threads} "
                   "--maxconns {connections} --cas yes")
SERVER_HELP = """A server is [NAME=]COMMAND. A program whose file name has "pogocache" in it gets Pogocache's
flags, and any other gets memcached's, before those in COMMAND. For one that takes neither, write its flags
out with {port}, {megabytes}, {threads} and {connections}, and make it listen on 127.0.0.1. Only a program
with "ringcached" in its file name is told which event loop to use."""


@dataclass(frozen=True)
class Program:
    """A kind of server: its name in tables, and how to start it."""
    name: str
    command: tuple[str, ...]
    has_memcached_flags: bool = False

    @staticmethod
    def parse(text: str) -> "Program":
        named = re.fullmatch(r"([\w .()+-]+)=(.+)", text) if " -" not in text.partition("=")[0] else None
        path, *flags = shlex.split(named[2] if named else text) or [""]
        if not shutil.which(path):
            raise BenchError(f"{path!r} is not a program")
        file_name = Path(path).name
        usual = POGOCACHE_FLAGS if "pogocache" in file_name.lower() else MEMCACHED_FLAGS
        if "{port}" in text:
            usual = ""
        command = (path, *usual.split(), *flags)
        return Program(named[1] if named else file_name, command, usual == MEMCACHED_FLAGS)

    @property
    def is_ringcached(self) -> bool:
        return "ringcached" in Path(self.command[0]).name

    def with_item_limit(self, megabytes: int) -> "Program":
        """Adds -I where it is known to mean that. It goes first, so that the user's own -I overrides it."""
        if not self.has_memcached_flags:
            return self
        path, *flags = self.command
        return replace(self, command=(path, "-I", f"{megabytes}m", *flags))


def parse_programs(texts: Iterable[str]) -> list[Program]:
    """For tables that tell their servers apart by name."""
    programs = [Program.parse(text) for text in texts]
    if len({program.name for program in programs}) < len(programs):
        raise BenchError("two servers have one name: write NAME=COMMAND")
    return programs


@dataclass(frozen=True)
class Server:
    """A running server."""
    name: str
    pid: int
    port: int  # 0 if the host is the path of a unix socket
    host: str = LOOPBACK

    def connect(self) -> Client:
        return Client(self.port, self.host)

    def speaks(self, protocol: str) -> bool:
        no_op, answer = NO_OPS[protocol]
        with socket.create_connection((self.host, self.port), 2) as probe, contextlib.suppress(OSError):
            probe.sendall(no_op)
            return probe.recv(100).startswith(answer)
        return False

    def resident_bytes(self, peak: bool = False) -> int:
        field = "VmHWM:" if peak else "VmRSS:"
        return int(Path(f"/proc/{self.pid}/status").read_text().partition(field)[2].split()[0]) * 1024

    def cpu_seconds(self) -> float:
        """Of all its threads. The clock's number is what clock_getcpuclockid(3) computes."""
        return time.clock_gettime(~self.pid << 3 | 2)

    def thread_cpu_seconds(self, prefix: str) -> float:
        """Of the living threads whose names start with `prefix`."""
        nanoseconds = 0
        for thread in Path(f"/proc/{self.pid}/task").iterdir():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                if (thread / "comm").read_text().startswith(prefix):
                    nanoseconds += int((thread / "schedstat").read_text().split()[0])
        return nanoseconds / 1e9

    def device_bytes(self, direction: str) -> int:
        """What it has made block devices "read" or "write". A page counts as written when it turns dirty."""
        return int(Path(f"/proc/{self.pid}/io").read_text().partition(f"\n{direction}_bytes:")[2].split()[0])

    def stop_cleanly(self) -> None:
        """With the signal on which memcached saves its state. The process is left for `running` to reap."""
        os.kill(self.pid, signal.SIGUSR1)
        deadline = time.monotonic() + 300
        while not os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if time.monotonic() > deadline:
                raise BenchError(f"{self.name} did not stop")
            time.sleep(0.002)

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    @contextlib.contextmanager
    def idle_connections(self, count: int) -> Iterator[None]:
        """Holds connections that have each made one request, in a process with its own descriptor limit."""
        ours, theirs = multiprocessing.Pipe()
        holder = multiprocessing.Process(target=self._hold, args=(count, theirs), daemon=True)
        holder.start()
        theirs.close()
        try:
            if error := ours.recv():
                raise BenchError(f"cannot hold {count} connections to {self.name}: {error}")
            yield
        finally:
            holder.kill()
            holder.join()

    def _hold(self, count: int, parent: Connection) -> None:
        clients = []
        try:
            for _ in range(count):
                clients.append(self.connect())
                clients[-1].fetch([b"absent"])
            parent.send("")
        except (BenchError, OSError) as error:
            parent.send(str(error))
        parent.recv()  # until it is killed


def pinned(command: Iterable[str], core: int | None) -> list[str]:
    return [*([] if core is None else ["taskset", "-c", str(core)]), *command]


@contextlib.contextmanager
def running(program: Program, megabytes: int, threads: int, core: int | None = None,
            host: str = LOOPBACK) -> Iterator[Server]:
    """`host` is an address of the thread's network namespace, or the absolute path of a unix socket."""
    if host.startswith("/"):
        port, words = 0, [*program.command, "-s", host]
    else:
        with socket.create_server((host, 0)) as probe:
            port, words = probe.getsockname()[1], [word.replace(LOOPBACK, host) for word in program.command]
    values = dict(port=port, megabytes=megabytes, threads=threads, connections=MAX_CONNECTIONS,
                  user=getpass.getuser())
    command = pinned((word.format(**values) for word in words), core)
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            server = Server(program.name, process.pid, port, host)
            if not _comes_up(process, server, "-Z" in command):
                log.seek(0)
                raise BenchError(f"{shlex.join(command)} did not start: {log.read()[-500:]!r}")
            yield server
        finally:
            process.kill()


def _comes_up(process: "subprocess.Popen[bytes]", server: Server, tls: bool) -> bool:
    deadline = time.monotonic() + 30
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(ConnectionError, FileNotFoundError), server.connect() as client:
            if not tls:
                client.fetch([b"absent"])
            return True
        time.sleep(0.002)
    return False


@contextlib.contextmanager
def tls_flags() -> Iterator[tuple[str, ...]]:
    """memcached's flags for TLS, with a certificate that lasts as long as the context."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost",
                        "-keyout", "key", "-out", "chain"], cwd=folder, capture_output=True, check=True)
        yield "-Z", "-o", f"ssl_chain_cert={folder}/chain,ssl_key={folder}/key"
