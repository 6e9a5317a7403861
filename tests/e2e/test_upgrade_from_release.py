"""SIGUSR2 takes a server of an earlier release to this program.

Each release is built from its source, which tools/record-release keeps so that the test needs no history.
"""
import fcntl
import getpass
import os
import re
from pathlib import Path

import pytest

from cache_model import NOISE
from clients import Op, Status, binary_request, storage_extras, storage_request
from harness import RINGCACHED, ROOT, noise, run, wait_until
from takeover_helpers import Population, Traffic, children_of, upgrade

SOURCES = {path.name.removesuffix(".tar.xz"): path
           for path in Path(__file__).parent.glob("releases/*.tar.xz")}
THIS_VERSION = re.search(r"^  version: '(.*)',$", (ROOT / "meson.build").read_text(), re.M)[1]


@pytest.fixture(scope="session", params=sorted(SOURCES.keys() - {THIS_VERSION}))
def release(request):
    """The release's server. All builds and all of pytest's workers share it."""
    folder = ROOT / f"build-{request.param}"
    program = folder / "build/src/ringcached"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            for left_out in ("tools", "packaging"):
                (folder / left_out).mkdir(exist_ok=True)
                (folder / left_out / "meson.build").touch()
            for command in (["tar", "-xf", SOURCES[request.param]], ["rm", "-rf", "build"],
                            ["meson", "setup", "build", "--buildtype=plain", "-Dtests=disabled",
                             "-Dbenchmarks=disabled"],
                            ["nice", "ninja", "-C", "build", "-j", os.cpu_count()]):
                done = run(*command, cwd=folder, timeout=1800)
                assert done.returncode == 0, done.stdout + done.stderr
    return program


def test_items_flash_and_connections_outlast_the_upgrade(release, launch, loop, tmp_path):
    path = tmp_path / "ringcached"
    path.symlink_to(release)
    server = launch([path, "-l", "127.0.0.1", "-p", -1, "-u", getpass.getuser(), "-t", 2, "-m", 48,
                     "--io", loop, "--flash", f"{tmp_path}/flash:512MiB"])
    client = server.connect()
    # These are more than the memory holds, so most are on flash alone.
    values = {f"large:{number}": noise(number, 1000 + number * 37 % 60_000) for number in range(2500)}
    assert client.set_many(values.items()) == []
    population = Population(server, longest_binary_key=250)
    assert server.stats()["extstore_objects_used"] > 500

    small = storage_request("set", "small", "v" * 100)
    large = storage_request("set", "upload", NOISE[:300_000])
    binary = binary_request(Op.SET, "binary", "v" * 100, storage_extras())
    halves = [(server.connect(), small), (server.connect(), large), (server.connect_binary(), binary)]
    for connection, request in halves:
        connection.send(request[:len(request) // 2])
    reader, unread = server.connect(receive_buffer=4096), list(values)[:400]
    reader.send("".join(f"get {key}\r\n" for key in unread))

    with Traffic(population.clients, server.address) as traffic:
        traffic.advance(20)
        path.unlink()
        path.symlink_to(RINGCACHED)
        assert upgrade(server)["takeover_problem"] == "none"
        assert Path(f"/proc/{server.pid}/exe").resolve() == RINGCACHED
        traffic.advance(20)

    for connection, request in halves:
        connection.send(request[len(request) // 2:])
    assert [halves[0][0].line(), halves[1][0].line(), halves[2][0].read_reply().status] == [
        b"STORED", b"STORED", Status.OK]
    for key in unread:
        assert [(item.key, item.value) for item in reader.read_items()] == [(key, values[key])]
    values.update(small=b"v" * 100, upload=NOISE[:300_000], binary=b"v" * 100)
    found = client.get_many(values)
    assert [key for key, value in values.items() if found.get(key) != value] == []
    assert server.stats()["extstore_objects_read"] > 500
    population.check(server)
    wait_until(lambda: children_of(server) == [], "the old process to end")
