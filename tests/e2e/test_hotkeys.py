"""stats hotkeys."""
import pytest


@pytest.mark.concurrent
def test_the_hottest_keys_come_first(server):
    clients = [server.connect() for _ in range(2)]
    for turn in range(20):
        cold = [f"cold{turn}:{n}" for n in range(100)]
        clients[turn % 2].get_many(["100%hot"] * 80 + ["warm"] * 20 + cold)
    rates = clients[0].stats("hotkeys")
    assert list(rates)[:2] == ["100%25hot", "warm"] and len(rates) <= 20
    assert list(rates.values()) == sorted(rates.values(), reverse=True) and min(rates.values()) >= 1


def test_writes_count_and_any_key_stays_on_its_line(server):
    binary = server.connect_binary()
    for _ in range(50):
        binary.set(b"a b\r\nEND\r\n", "1")
    assert list(server.stats("hotkeys")) == ["a%20b%0D%0AEND%0D%0A"]


def test_an_idle_server_has_none(client):
    assert client.stats("hotkeys") == {}


def test_it_is_off_with_the_other_dumps(start_server):
    client = start_server("-X").connect()
    client.get("secret")
    assert client.command("stats hotkeys") == b"CLIENT_ERROR stats hotkeys not allowed"
