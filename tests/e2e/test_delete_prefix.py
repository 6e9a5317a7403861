"""delete_prefix."""
import pytest

from harness import wait_until


def fill(client, prefix, count):
    assert client.set_many((f"{prefix}{n}", b"1") for n in range(count)) == []


def test_it_deletes_exactly_the_prefix(start_on_loop):
    client = start_on_loop().connect()
    fill(client, "user:", 3000)
    kept = {"user": b"1", "User:1": b"2", "a-user:1": b"3"}
    assert client.set_many([*kept.items(), ("user:", b"v" * 100_000)]) == []
    client.expect("delete_prefix user:\r\nget user:7\r\ndelete_prefix user:\r\n",
                  "DELETED 3001\r\nEND\r\nDELETED 0\r\n")
    assert client.get_many(kept) == kept and client.stats()["curr_items"] == 3


def test_noreply_keeps_the_order_of_requests(client):
    fill(client, "a", 3000)
    client.expect("delete_prefix a noreply\r\nset a1 0 0 1\r\n2\r\n", "STORED\r\n")
    assert client.get("a1") == b"2" and client.stats()["curr_items"] == 1


def test_it_finishes_for_a_client_that_sends_it_and_closes(start_on_loop):
    server = start_on_loop()
    client = server.connect()
    fill(client, "a", 50_000)
    client.send("delete_prefix a noreply\r\n")
    client.close()
    wait_until(lambda: server.stats()["curr_items"] == 0, "every key to be deleted")


@pytest.mark.concurrent
def test_two_at_once_count_each_key_once_while_the_index_grows(server, client):
    fill(client, "old", 30_000)
    deleters = [server.connect() for _ in range(2)]
    for deleter in deleters:
        deleter.send("delete_prefix old\r\n")
    fill(client, "new", 40_000)
    assert sum(int(deleter.line().removeprefix(b"DELETED ")) for deleter in deleters) == 30_000
    assert client.stats()["curr_items"] == 40_000


def test_a_bad_prefix_deletes_nothing(client):
    client.set("a", "1")
    for line in ("delete_prefix", "delete_prefix  ", "delete_prefix a b", "delete_prefix " + "a" * 251):
        assert client.command(line) == b"CLIENT_ERROR bad command line format"
    client.expect("delete_prefix noreply\r\nmn\r\n", "MN\r\n")
    assert client.get("a") == b"1"


def test_it_is_off_with_flush_all(start_server):
    client = start_server("-F").connect()
    client.set("a", "1")
    assert client.command("delete_prefix a") == b"CLIENT_ERROR delete_prefix not allowed"
    assert client.get("a") == b"1"
