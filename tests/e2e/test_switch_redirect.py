"""Runs the commands of "Keeping the address and the port" in docs/switch.md, between two hosts."""
import os
import re
import shutil
import textwrap

import pytest

from clients import TextClient, dial
from harness import RINGCACHE_CTL, RINGCACHED, ROOT, run, wait_until
from hashing_load import CheckingLoad, hashing_client
from namespaces import near_and_far
from takeover_helpers import Traffic, upgrades_of

OLD_PORT, NEW_PORT, OTHER_PORT = 11211, 11212, 11311  # the hosts are the test's own


def commands_of_the_guide(address):
    page = (ROOT / "docs/switch.md").read_text()
    section = page.partition("\n## Keeping the address and the port\n")[2].partition("\n## ")[0]
    return [textwrap.dedent(block).replace("10.0.0.5", address)
            for block in re.findall(r"^ *```sh\n(.*?)^ *```", section, re.M | re.S)]


class Application:
    """Hashes by address and port. It connects anew for each round, or else when it is restarted."""

    def __init__(self, name, host, pool, keeps_connections):
        self._host, self._keeps_connections = host, keeps_connections
        self._client = hashing_client(pool)
        self._load = CheckingLoad(name, count=12)
        self._starts = None

    def act(self, starts):
        with self._host.entered():
            if starts != self._starts or not self._keeps_connections:
                self.close()
            self._starts = starts
            self._load.change(self._client)
            assert self._load.audit(self._client) == (0, 0)

    def close(self):
        self._client.close()


@pytest.fixture
def hosts():
    if not shutil.which("nft"):
        pytest.skip("nftables is not installed")
    with near_and_far() as pair:
        yield pair


def test_a_redirect_keeps_every_key_and_connection(hosts, start_memcached, launch, tmp_path):
    near, far = hosts
    (make_table, start, redirect, list_old, take_over, take_port, end_redirect, list_redirected,
     remove_table) = commands_of_the_guide(near.address)
    env = {**os.environ, "PATH": f"{RINGCACHED.parent}:{RINGCACHE_CTL.parent}:{os.environ['PATH']}",
           "RINGCACHE_THREADS": "2", "RINGCACHE_PREDECESSOR_TIMEOUT": "30"}

    def shell(commands):
        done = run("sh", "-ec", commands, cwd=tmp_path, env=env)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def from_afar():
        with far.entered():
            return TextClient(dial(pool[0]))

    pool = [(near.address, OLD_PORT), (near.address, OTHER_PORT)]
    old, _ = (start_memcached("-l", f"{host}:{port}", address=(host, port)) for host, port in pool)
    resting, client = CheckingLoad("resting"), hashing_client(pool)
    resting.fill(client)
    client.close()
    applications = [Application("far", far, pool, True), Application("brief", far, pool, False),
                    Application("near", near, pool, True)]

    with Traffic(applications, 1) as traffic:
        # The kernel first sees this connection when the redirect is already there.
        with from_afar() as idle:
            traffic.advance(2)
            shell(make_table)
            *prepare, serve = start.splitlines()
            shell("\n".join(prepare))
            new = launch(["sh", "-c", f"exec {serve}"], (near.address, NEW_PORT), cwd=tmp_path, env=env)
            assert re.search(r"takeover_state +relaying", shell(redirect))
            traffic.advance(2)
            assert idle.stats()["pid"] == old.pid and far.address in shell(list_old)
        traffic.move_to(2)
        wait_until(lambda: far.address not in shell(list_old), "the old connections to end")

        with from_afar() as redirected:
            assert redirected.stats()["pid"] == new.pid
            shell(take_over)
            old.kill()
            traffic.advance(2)
            shell(take_port)
            wait_until(lambda: upgrades_of(new) != (0, 0), "the upgrade")
            assert upgrades_of(new) == (1, 0), new.log()
            shell(end_redirect)
            traffic.advance(2)
            assert redirected.stats()["pid"] == new.pid and far.address in shell(list_redirected)
        traffic.move_to(3)
        wait_until(lambda: not shell(list_redirected), "the redirected connections to end")
        shell(remove_table)
        traffic.advance(2)

    assert shell("nft list tables") == ""
    with far.entered():
        assert resting.audit(client) == (0, 0)
    client.close()
