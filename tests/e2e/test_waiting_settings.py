"""The settings that a reload leaves for an upgrade."""
import signal

from harness import RINGCACHE_CTL, free_port, run, wait_until
from metrics_helpers import fetch
from takeover_helpers import ConfigFile, upgrade
from tool_helpers import address_of


def test_they_show_until_they_are_applied_or_taken_back(start_server, tmp_path):
    def waiting():
        stats = server.stats()
        return stats["settings_waiting"], set(stats["settings_waiting_keys"].split(","))

    def reload(outcome="reloads", **settings):
        before = server.stats()[outcome]
        config.change(**settings)
        server.send_signal(signal.SIGHUP)
        wait_until(lambda: server.stats()[outcome] > before, "the reload")
        return waiting()

    def explanation():
        return " ".join(run(RINGCACHE_CTL, "-s", address_of(server), "explain", "-d", "100ms").stdout.split())

    port = free_port()
    config = ConfigFile(tmp_path, backlog=100, metrics=f"127.0.0.1:{port}")
    server = config.start(start_server)
    assert waiting() == (0, {"none"}) and "SIGUSR2" not in explanation()
    assert reload(threads=3, backlog=200, idle_timeout=600) == (2, {"threads", "backlog"})
    assert "\nringcache_settings_waiting 2\n" in fetch(port, "/metrics")
    assert reload("reload_failures", backlog="long") == (2, {"threads", "backlog"})
    assert reload(backlog=100) == (1, {"threads"})
    assert "an upgrade (SIGUSR2) or a restart: threads." in explanation()
    upgrade(server)
    assert waiting() == reload() == (0, {"none"})
