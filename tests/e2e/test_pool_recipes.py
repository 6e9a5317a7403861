"""The recipes of docs/pools.md: what each loses, which stale values it risks, and that its remedy works."""
import contextlib
import re
import signal
import socket

import pytest

from harness import RINGCACHE_CTL, ROOT, run, wait_until
from hashing_load import CheckingLoad, hashing_client
from takeover_helpers import ctl_takeover, following
from tool_helpers import address_of

NEVER_EJECT = dict(retry_attempts=10**9, retry_timeout=0, ignore_exc=True)


class Names:
    """Stands in for DNS, as pymemcache's socket module. Clients hash these names, so each run is the same."""

    def __init__(self, servers, stack):
        self.servers = dict(enumerate(servers))
        self._stack = stack

    def __getattr__(self, name):
        return getattr(socket, name)

    def getaddrinfo(self, host, _, *rest):
        return socket.getaddrinfo(*self.servers[int(host.removeprefix("cache-"))].address, *rest)

    def client(self, size, **options):
        """A new client of the first `size` servers."""
        client = hashing_client([(f"cache-{n}", 11211) for n in range(size)], socket_module=self, **options)
        return self._stack.enter_context(contextlib.closing(client))

    def flush(self, *places):
        pool = ",".join(address_of(self.servers[place]) for place in places)
        run(RINGCACHE_CTL, "--pool", pool, "flush", "--yes", check=True)


@pytest.fixture
def names(start_server):
    with contextlib.ExitStack() as stack:
        yield Names([start_server() for _ in range(4)], stack)


@pytest.fixture
def load(names):
    """It has filled a pool of three."""
    load = CheckingLoad()
    load.fill(names.client(3))
    return load


def about(share):
    return pytest.approx(share, abs=0.07)


def test_growing(names, load):
    before, after = names.client(3), names.client(4)
    assert load.audit(after) == (about(1 / 4), 0)
    load.change(after)
    assert load.audit(before).stale > 0
    load.change(before)
    assert load.audit(after).stale > 0
    names.flush(3)
    assert load.audit(after) == (about(1 / 4), 0)


def test_shrinking(names):
    load, before, after = CheckingLoad(), names.client(4), names.client(3)
    load.fill(before)
    load.change(before)
    assert load.audit(after) == (about(1 / 4), 0)


def test_shrinking_after_growing(names, load):
    load.change(names.client(4))
    assert load.audit(names.client(3)).stale > 0
    names.flush(0, 1, 2)
    assert load.audit(names.client(3)) == (1, 0)


def test_replacing_a_machine(names, load, start_server):
    old, on_old = names.servers[0], names.client(3)
    load.change(on_old)
    new = names.servers[0] = start_server(*following(old))
    on_new = names.client(3)
    for writer, reader in (on_new, on_old), (on_old, on_new):
        load.change(writer)
        assert load.audit(reader) == (0, 0)
    on_old.close()
    ctl_takeover(new, "--force")  # which only saves the wait for stragglers
    old.stop()
    load.change(on_new)
    assert load.audit(on_new) == (0, 0)


def test_a_crash(names, load, start_server):
    client = names.client(3, **NEVER_EJECT)
    for _ in range(2):
        load.fill(client)
        names.servers[0].kill()
        load.change(client)
        assert load.audit(client) == (about(1 / 3), 0)
        names.servers[0] = start_server()
        assert load.audit(client) == (about(1 / 3), 0)


def test_a_client_that_ejects_servers_gets_stale_values_at_the_second_crash(names, load, start_server):
    def ejecting():
        return names.client(3, retry_attempts=0, ignore_exc=True)

    names.servers[0].kill()
    load.change(ejecting())
    names.servers[0] = start_server()
    load.change(ejecting())
    names.servers[0].kill()
    assert load.audit(ejecting()).stale > 0


def test_a_server_that_was_unreachable_is_flushed(names, load, start_server):
    unreachable, names.servers[0] = names.servers[0], start_server()
    names.servers[0].kill()
    client = names.client(3, **NEVER_EJECT)
    load.change(client)
    names.servers[0] = unreachable
    assert load.audit(client).stale > 0
    names.flush(0)
    assert load.audit(client) == (about(1 / 3), 0)


@pytest.mark.parametrize("copy", ["none", "while writes are paused", "after the move"])
def test_going_back_to_memcached(names, load, start_memcached, copy):
    load.change(names.client(3))
    ringcached, names.servers[0] = names.servers[0], start_memcached()
    client = names.client(3)
    if copy == "after the move":
        load.change(client)
    if copy != "none":
        run(RINGCACHE_CTL, "copy", address_of(ringcached), address_of(names.servers[0]), check=True)
    lost, stale = load.audit(client)
    assert lost == (about(1 / 3) if copy == "none" else 0)
    assert (stale > 0) == (copy == "after the move")


def test_growing_warm_behind_memcacheds_proxy(names, start_memcached, request, tmp_path):
    if "proxy_config" not in run(request.config.getoption("reference"), "-h").stdout:
        pytest.skip("the memcached of --reference was built without its proxy")
    config = tmp_path / "proxy.lua"

    def configure(name, size):
        servers = "".join(f'{{host = "127.0.0.1", port = {names.servers[n].port}}},' for n in range(size))
        text = re.sub(r"servers = \{.*?\n\}", f"servers = {{{servers}}}",
                      (ROOT / "configs" / name).read_text(), flags=re.S)
        config.write_text(text.replace("timeout(0.5)", "timeout(30)"))

    def reload(name, size):
        before = proxy.stats()["proxy_config_reloads"]
        configure(name, size)
        proxy.send_signal(signal.SIGHUP)
        # A reload is counted when it begins, and the next begins only when it has ended.
        wait_until(lambda: proxy.stats()["proxy_config_reloads"] > before, "the reload")
        wait_until(lambda: proxy.send_signal(signal.SIGHUP) or
                   proxy.stats()["proxy_config_reloads"] > before + 1, "the end of the reload")
        assert proxy.stats()["proxy_config_reload_fails"] == 0, proxy.log()

    configure("memcached-proxy.lua", 3)
    proxy = start_memcached("-o", f"proxy_config={config}")
    load, resting, counters = CheckingLoad(), CheckingLoad("resting"), [f"count:{n}" for n in range(40)]
    with contextlib.closing(hashing_client([proxy.address])) as client:
        load.fill(client)
        resting.fill(client)
        assert all(client.add(key, "0") for key in counters)
        reload("memcached-proxy-growing.lua", 4)
        for count in 1, 2:
            assert load.audit(client) == resting.audit(client) == (0, 0)
            assert not any(client.add(key, "0") for key in counters)
            assert {client.incr(key, 1) for key in counters} == {count}
            load.change(client)
        load.fill(client)
        reload("memcached-proxy.lua", 4)
        load.change(client)
        assert load.audit(client) == (0, 0) and resting.audit(client) == (about(1 / 4), 0)
