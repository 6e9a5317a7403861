"""Three servers behind twemproxy, with the configuration that is shipped."""
import pytest

from harness import ROOT, free_port, wait_until

ITEMS = {f"key:{n}": b"value %d" % n for n in range(300)}


@pytest.fixture
def servers(start_server):
    return [start_server("-t", "1") for _ in range(3)]


@pytest.fixture
def proxy(servers, launch, tmp_path):
    address = tmp_path / "proxy"
    config = (ROOT / "configs/nutcracker.yml").read_text()
    changes = {f"127.0.0.1:{11211 + n}:": f"127.0.0.1:{server.port}:" for n, server in enumerate(servers)}
    for old, new in {**changes, "127.0.0.1:22121": str(address), "timeout: 500": "timeout: 30000"}.items():
        assert old in config
        config = config.replace(old, new)
    (tmp_path / "nutcracker.yml").write_text(config)
    command = ["/usr/sbin/nutcracker", "-c", tmp_path / "nutcracker.yml", "-a", "127.0.0.1", "-s",
               free_port()]
    return launch(command, address=address, gently=False).connect()


def test_keys_spread_over_all_servers(servers, proxy):
    assert proxy.set_many(ITEMS.items()) == []
    assert proxy.get_many(ITEMS) == ITEMS
    shares = [server.stats()["curr_items"] for server in servers]
    assert sum(shares) == len(ITEMS) and min(shares) > len(ITEMS) / 6


def test_commands_pass_through(proxy):
    proxy.set("large", b"v" * 1_000_000)
    assert proxy.get("large") == b"v" * 1_000_000
    proxy.set("n", "1")
    assert proxy.store("cas", "n", "5", suffix=proxy.items("gets n")[0].cas) == b"STORED"
    proxy.expect(b"incr n 2\r\ntouch n 100\r\ndelete n\r\nget n\r\n", b"7\r\nTOUCHED\r\nDELETED\r\nEND\r\n")


def test_one_server_dies_and_returns(servers, proxy, start_server):
    assert proxy.set_many(ITEMS.items()) == []
    lost = servers[0].connect().get_many(ITEMS)
    kept = {key: value for key, value in ITEMS.items() if key not in lost}
    servers[0].kill()
    key = next(iter(lost))
    assert proxy.command(f"get {key}").startswith(b"SERVER_ERROR")
    assert proxy.get_many(kept) == kept

    start_server("-p", servers[0].port, address=servers[0].address)
    wait_until(lambda: proxy.store("set", key, "again") == b"STORED", "the proxy to reconnect")
    assert servers[0].connect().get(key) == b"again"
