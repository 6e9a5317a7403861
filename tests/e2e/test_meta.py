"""The meta protocol, as of memcached 1.6.45."""
import base64
import time

import pytest

from harness import MIB, wait_until

# Each step is a request and its reply, with | for the line end.
CONVERSATIONS = {
    "flags come back in order": [("ms a 2 F7 E42|hi", "HD"),
                                 ("mg a s v f k Oxy t c", "VA 2 s2 f7 ka Oxy t-1 c42|hi"), ("mg a", "HD")],
    "a miss echoes key and opaque": [("mg a v", "EN"), ("mg a s k Ox", "EN ka Ox"),
                                     ("md a Ox k", "NF Ox ka")],
    "proxy hints are ignored": [("ms a 1 Pp Lpath/|1", "HD"), ("mg a v Pp Lpath/", "VA 1|1")],
    "quiet": [("ms a 1 q|1|mg b v q|mg a v q|ma a q|md a q|mn", "VA 1|1|MN")],
    "quiet still reports failure": [("ms a 1 q MR|1", "NS"), ("ms a 1 q C9|1", "NF")],
    "set modes": [("ms a 1 MR|x", "NS"), ("ms a 1 MA|x", "NS"), ("ms a 1 ME|b", "HD"), ("ms a 1 ME|x", "NS"),
                  ("ms a 1 MA s|c", "HD s2"), ("ms a 1 MP s|a", "HD s3"), ("mg a v", "VA 3|abc")],
    "append can create": [("ms a 1 MA N100|x", "HD"), ("ms a 1 MA N100|y", "HD"), ("mg a v", "VA 2|xy")],
    "compare and set": [("ms a 1 E5 c|1", "HD c5"), ("ms a 1 C4|2", "EX"), ("ms a 1 C5 E6|3", "HD"),
                        ("md a C5", "EX"), ("mg a v c", "VA 1 c6|3"), ("md a C6", "HD"), ("mg a", "EN")],
    "conditional get": [("ms a 1 E5|1", "HD"), ("mg a v C5", "HD"), ("mg a v C4", "VA 1|1")],
    "hit before": [("ms a 1|1", "HD"), ("mg a h u", "HD h0"), ("mg a h", "HD h0"), ("mg a h", "HD h1")],
    "autovivify has one winner": [("mg a v N100", "VA 0 W|"), ("mg a v N100", "VA 0 Z|"), ("ms a 1|1", "HD"),
                                  ("mg a v N100", "VA 1|1")],
    "early recache has one winner": [("ms a 1 T100|1", "HD"), ("mg a R30", "HD"), ("mg a R300", "HD W"),
                                     ("mg a R300", "HD Z")],
    "stale": [("ms a 1|1", "HD"), ("md a I T100", "HD"), ("mg a v", "VA 1 X W|1"), ("mg a v", "VA 1 Z X|1"),
              ("ms a 1|2", "HD"), ("mg a v", "VA 1|2")],
    "a late set is stale": [("ms a 1 E9|1", "HD"), ("ms a 1 I C8|2", "HD"), ("mg a v", "VA 1 X W|2")],
    "tombstone": [("ms a 1|1", "HD"), ("md a x", "HD"), ("mg a s", "HD s0")],
    "expiry": [("ms a 1|1", "HD"), ("mg a T-1", "HD"), ("mg a", "EN"), ("ms a 1 T-1|1", "HD"),
               ("mg a", "EN")],
    "arithmetic": [("ma n", "NF"), ("ma n N0 J10 v t", "VA 2 t-1|10"), ("ma n", "HD"),
                   ("ma n D9 v", "VA 2|20"),
                   ("ma n MD D99 v E7 c", "VA 1 c7|0"), ("ma n C6", "EX"), ("ma n C7 M+ v", "VA 1|1")],
    "errors": [("mg a v v", "CLIENT_ERROR duplicate flag"),
               ("mg a Y", "CLIENT_ERROR invalid flag"),
               ("mg a Tx", "CLIENT_ERROR bad token in command line format"),
               ("mg " + "k" * 251, "CLIENT_ERROR bad command line format"),
               ("mg a O" + "o" * 40, "CLIENT_ERROR opaque token too long"),
               ("mg * b", "CLIENT_ERROR error decoding key"),
               ("ms a 2 MX|mn", "CLIENT_ERROR invalid mode for ms M token"),
               ("ms a 1|x|ma a", "HD|CLIENT_ERROR cannot increment or decrement non-numeric value")],
}


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_conversation(client, name):
    for step in [*CONVERSATIONS[name], ("mn", "MN")]:
        client.expect(*(text.replace("|", "\r\n") + "\r\n" for text in step))


def test_base64_keys_are_binary_keys(server, client):
    key = b"any \r\n\x00\xff bytes"
    encoded = base64.b64encode(key).decode()
    assert client.meta(f"ms {encoded} 1 b", "1").code == "HD"
    assert client.meta(f"mg {encoded} b k").flags == {"k": encoded, "b": ""}
    assert client.command(f"me {encoded} b").startswith(f"ME {encoded} ".encode())
    assert client.meta(f"mg {encoded}").code == "EN"
    assert server.connect_binary().get(key) == b"1"


def test_a_base64_key_that_n_created_is_echoed_encoded(client):
    client.expect(b"mg YQ0KYg== b k N100\r\n", b"HD kYQ0KYg== b W\r\n")


def test_time_to_live_and_last_access(client):
    client.meta("ms a 1 T1000", "1")
    flags = client.meta("mg a t l").flags
    assert 960 <= int(flags["t"]) <= 1000 and 0 <= int(flags["l"]) <= 40
    assert 4960 <= int(client.meta("mg a T5000 t").flags["t"]) <= 5000


def test_debug_command(client):
    assert client.command("me a") == b"EN"
    start = time.monotonic()
    client.meta("ms a 1 E77", "1")
    code, key, *fields = client.command("me a").decode().split()
    fields = dict(field.split("=") for field in fields)
    assert (code, key, fields["exp"], fields["cas"], fields["fetch"]) == ("ME", "a", "-1", "77", "no")
    assert int(fields["cls"]) in range(1, 64) and int(fields["size"]) > 2

    def idle_seconds():
        return int(client.command("me a").partition(b" la=")[2].split()[0])

    wait_until(lambda: idle_seconds() >= 2, "the item to lie idle")
    assert idle_seconds() <= time.monotonic() - start + 1.1
    start = time.monotonic()
    client.get("a")
    assert idle_seconds() <= time.monotonic() - start + 1.1


def test_large_values(start_on_loop):
    client = start_on_loop().connect()
    value = bytes(range(251)) * 2000
    assert client.meta(f"ms a {len(value)}", value).code == "HD"
    assert client.meta(f"ms a {len(value)} MP", value[::-1]).code == "HD"
    assert client.meta("mg a v").value == value[::-1] + value
    assert client.meta(f"ms a {MIB} q", b"v" * MIB).code == "SERVER_ERROR object too large for cache"
    assert client.meta("mg a").code == "EN"


def test_a_long_quiet_batch_ends_with_mn(start_on_loop):
    client = start_on_loop().connect()
    assert client.set_many((f"k{n}", b"%d" % n) for n in range(0, 3000, 3)) == []
    hits = b"".join(b"VA %d O%d\r\n%d\r\n" % (len(str(n)), n, n) for n in range(0, 3000, 3))
    client.expect(b"".join(b"mg k%d v q O%d\r\n" % (n, n) for n in range(3000)) + b"mn\r\n", hits + b"MN\r\n")
