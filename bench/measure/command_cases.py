"""The requests that bench/commands times: each command of each protocol, on small and on large inputs."""
import base64
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .wire import Client, batches, keys, noise

MOST_KEYS = 10_000
MOST_BYTES = 20_000_000
# A binary reply's magic, opcode, key size, extras size, data type and status.
BINARY_HEAD = struct.Struct(">BBHBBH")
VALUE, STORED = b"VALUE ", b"STORED\r\n"


@dataclass(frozen=True)
class Items:
    """Keys, and the values that a case finds under them."""
    size: int = 100
    key_size: int = 20
    is_counter: bool = False
    is_absent: bool = False

    def names(self) -> list[bytes]:
        count = min(MOST_KEYS, MOST_BYTES // self.size)
        return [key.rjust(self.key_size, b"k") for key in keys(b"%d" % self.size, count)]

    def value(self, key: bytes) -> bytes:
        return b"1000000" if self.is_counter else noise(key, self.size)


Spell = Callable[[bytes, bytes], bytes]


@dataclass(frozen=True)
class Case:
    """One request for each of some keys, or for each `group` of them, which `spell` then gets as one.

    The replies must have `mark` once for each key, or be empty if the mark is. A request of a case that
    `needs_cas` has its item's CAS number in place of its value.
    """
    name: str
    spell: Spell
    mark: bytes
    items: Items = Items()
    group: int = 1
    needs_cas: bool = False
    most_keys: int = MOST_KEYS

    @property
    def is_binary(self) -> bool:
        return self.name.startswith("binary")

    def names(self) -> list[bytes]:
        return self.items.names()[:self.most_keys]

    def requests(self, client: Client) -> list[bytes]:
        names = self.names()
        if self.needs_cas:
            replies = (client.ask(b"gets %b\r\n" % b" ".join(part), b"END\r\n")
                       for part in batches(names, 200))
            return list(map(self.spell, names, re.findall(rb"VALUE \S+ \d+ \d+ (\d+)", b"".join(replies))))
        return [self.spell(b" ".join(part), self.items.value(part[0])) for part in batches(names, self.group)]


def line(form: str) -> Spell:
    """In `form`, K stands for the key, B for it in base64, and # for the size of a value that follows."""
    pattern = form.replace("K", "%(key)b").replace("B", "%(base64)b").replace("#", "%(size)d").encode()
    pattern += b"\r\n%(value)b\r\n" if "#" in form else b"\r\n"
    return lambda key, value: pattern % {b"key": key, b"base64": base64.b64encode(key), b"size": len(value),
                                         b"value": value}


def packet(opcode: int, key: bytes = b"", extras: bytes = b"", value: bytes = b"") -> bytes:
    sizes = struct.pack(">I12x", len(extras) + len(key) + len(value))
    return BINARY_HEAD.pack(0x80, opcode, len(key), len(extras), 0, 0) + sizes + extras + key + value


def binary(name: str, opcode: int, extras: bytes = b"", items: Items = Items(), *, with_value: bool = False,
           reply: tuple[int, int] = (0, 0)) -> Case:
    """`reply` has the sizes of the reply's key and extras."""
    return Case(f"binary {name}",
                lambda key, value: packet(opcode, key, extras, value if with_value else b""),
                BINARY_HEAD.pack(0x81, opcode, *reply, 0, 0), items)


def text(form: str, mark: bytes, items: Items = Items(), note: str = "", most_keys: int = MOST_KEYS) -> Case:
    name = form.replace("K", "k").replace("B", "k").replace("#", "n")
    return Case(f"`{name}`" + (note and f", {note}"), line(form), mark, items, most_keys=most_keys)


def command_cases() -> Iterator[Case]:
    absent, counters = Items(is_absent=True), Items(is_counter=True)
    for form in "get K", "gets K", "gat 900 K":
        yield text(form, VALUE)
    for flags in "v", "v f", "v f c", "v f k q s", "v f t O12345", "v f T900", "v f t N30 R30":
        yield text(f"mg K {flags}", b"VA ")
    yield text("mg B b v f", b"VA ")
    yield binary("get", 0x00, reply=(0, 4))
    yield binary("getkq", 0x0d, reply=(20, 4))
    yield binary("gat", 0x1d, struct.pack(">I", 900), reply=(0, 4))
    yield text("get K", b"END", absent, "a miss")
    yield text("mg K v", b"EN\r\n", absent, "a miss")
    for group in 100, 10_000:
        yield Case(f"`get` of {group:,} keys", line("get K"), VALUE, group=group)

    for form in "set K 0 0 #", "replace K 0 0 #":
        yield text(form, STORED)
    yield text("set K 0 0 # noreply", b"")
    yield text("add K 0 0 #", STORED, absent)
    yield Case("`cas k 0 0 1 c`", lambda key, cas: b"cas %b 0 0 1 %b\r\nv\r\n" % (key, cas), STORED,
               needs_cas=True)
    for form in "ms K #", "ms K # c F1 T900 MS":
        yield text(form, b"HD")
    yield Case("`ms k 1 Cc`", lambda key, cas: b"ms %b 1 C%b\r\nv\r\n" % (key, cas), b"HD", needs_cas=True)
    yield binary("set", 0x01, bytes(8), with_value=True)
    yield text("append K 0 0 #", STORED)
    yield binary("append", 0x0e, with_value=True)

    yield text("touch K 900", b"TOUCHED")
    yield binary("touch", 0x1c, struct.pack(">I", 900), reply=(0, 4))
    yield text("incr K 1", b"1000001\r\n", counters)
    yield text("decr K 1", b"999999", counters)
    yield text("ma K v", b"1000001\r\n", counters)
    yield binary("incr", 0x05, struct.pack(">QQI", 1, 0, 0), counters)
    yield text("delete K", b"DELETED")
    yield text("md K", b"HD")
    yield binary("delete", 0x04)
    yield text("me K", b"ME ")

    large = {"250 B keys": Items(key_size=250), "4 kB": Items(4000), "100 kB": Items(100_000)}
    for note, items in large.items():
        for form, mark in ("get K", VALUE), ("mg K v f", b"VA "), ("set K 0 0 #", STORED), ("ms K #", b"HD"):
            yield text(form, mark, items, note)
    for size in 4000, 100_000, 900_000:
        for name in "append", "prepend":
            spell = line(f"{name} K 0 0 #")
            yield Case(f"`{name}` of 100 B to {size // 1000} kB", with_short_value(spell), STORED,
                       Items(size))
    yield text("delete K", b"DELETED", Items(100_000), "100 kB")

    yield text("version", b"VERSION ")
    for topic in "", " settings", " items", " slabs", " conns":
        yield text("stats" + topic, b"END\r\n", most_keys=100)
    yield text("flush_all", b"OK\r\n", most_keys=100)


def with_short_value(spell: Spell) -> Spell:
    return lambda key, value: spell(key, value[:100])
