"""What the tests of the metrics share."""
import urllib.request

from clients import TIMEOUT
from harness import free_port, wait_until
from tool_helpers import address_of, tls_flags


def fetch(port, path):
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with without_proxy.open(f"http://127.0.0.1:{port}{path}", timeout=TIMEOUT) as response:
        return response.read().decode()


def samples(port):
    lines = [line.split() for line in fetch(port, "/metrics").splitlines() if not line.startswith("#")]
    return {series: float(value) for series, value in lines}


def start_with_everything(start_server, port, folder, certificates):
    """Gives a server with every series and stat: flash, TLS, a snapshot, shares and a past takeover."""
    predecessor = start_server("-t", "1")
    server = start_server("--metrics", f"127.0.0.1:{port}", "-m", "16", "--family", "load=load:",
                          "--family-reserve", "load=10%", "--family-limit", "load=100%",
                          "-o", f"ext_path={folder}/flash:64m,ext_recache_rate=0", *tls_flags(certificates),
                          "-l", f"notls:127.0.0.1,127.0.0.1:{free_port()}",
                          "-e", folder / "snapshot", "--predecessor", address_of(predecessor))
    client = server.connect()
    wait_until(lambda: client.stats()["takeover_state"] == "relaying", "the relay")
    assert client.command("takeover") == b"OK"
    wait_until(lambda: client.stats()["takeover_state"] == "done", "the takeover")
    client.set("key", b"value")
    return server
