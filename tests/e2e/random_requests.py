"""Seeded random requests for the differential test.

They avoid what ringcached does differently on purpose: no counter is read after it has lost a digit
(memcached pads it with spaces). They also avoid what is left to chance: no time to live ends during a run,
and no counter is asked for its fetched, stale or token bits, which memcached keeps or drops by the timing.
"""
import base64
import random
import struct

from clients import Op, binary_request, counter_extras, storage_extras, storage_request

VALUE_KEYS = ["a", "b", "user:1", "long" * 10]
COUNTER_KEYS = ["n", "m"]
KEYS = VALUE_KEYS + COUNTER_KEYS
BASE64_KEY = base64.b64encode(b"any \r\n\0 bytes").decode()
ODD_TOKENS = ["", "x", "-1", "+1", "0", "00", "1x", "1.5", "0x1", "noreply", "4294967295", "4294967296",
              "18446744073709551615", "18446744073709551616", "k" * 251, "b", "q", "v", "T", "Tx", "N", "C",
              "F-1",
              "MX", "M", "D", "Jx", "O", "O" + "o" * 40, "!", "\t"]


class RandomRequests:
    """Two of these with one seed make the same requests, each with its own server's CAS numbers."""

    def __init__(self, seed, newest):
        self._rng = random.Random(seed)
        self._newest = newest  # whether to use what memcached 1.6.18 lacks or answers differently
        self.cas_numbers = {}  # key: its CAS number when the batch began

    def text(self):
        key, noreply = self._pick(*KEYS), self._pick("", "", "", " noreply")
        verb = self._pick("set", "set", "add", "replace", "append", "prepend", "cas", "get", "gets", "gat",
                          "gats",
                          "touch", "delete", "incr", "decr", "rare")
        if verb in ("append", "prepend"):
            key = self._pick(*VALUE_KEYS)
        if verb in ("set", "add", "replace", "append", "prepend", "cas"):
            suffix = f"{self._cas(key)}{noreply}" if verb == "cas" else noreply.strip()
            return storage_request(verb, key, self._value(key), self._flags(), self._ttl(), suffix)
        keys = " ".join(self._rng.choices(KEYS, k=self._pick(1, 1, 3, 40)))
        line = {
            "get": keys, "gets": keys, "gat": f"{self._ttl()} {keys}", "gats": f"{self._ttl()} {keys}",
            "touch": f"{key} {self._ttl()}{noreply}", "delete": key + noreply,
            "incr": f"{key} {self._delta()}{noreply}", "decr": f"{key} {self._delta()}{noreply}",
        }.get(verb)
        return f"{verb} {line}\r\n".encode() if line else self._rare_text(noreply)

    def meta(self):
        verb = self._pick("mg", "mg", "mg", "ms", "ms", "md", "ma")
        key = self._pick(*COUNTER_KEYS) if verb == "ma" else self._pick(*KEYS, BASE64_KEY)
        value = self._value(key)
        flags = self._meta_flags(verb, key)
        if key == BASE64_KEY:
            # memcached echoes the key of an item that N or x made without encoding it.
            flags = ["b", *(flag for flag in flags if flag not in ("N3000", "x"))]
        if verb == "ms":
            return " ".join([verb, key, str(len(value)), *flags]).encode() + b"\r\n" + value + b"\r\n"
        return " ".join([verb, key, *flags]).encode() + b"\r\n"

    def mixed(self):
        return self._pick(self.text, self.meta)()

    def binary(self):
        key, opaque = self._pick(*KEYS), self._rng.getrandbits(32)
        cas, ttl = self._pick(0, 0, self._cas(key)), self._pick(0, 1000, 5000, 10**9)
        kind = self._pick("get", "get", "store", "store", "extend", "count", "touch", "delete", "rare")
        if kind == "get":
            return binary_request(self._pick(Op.GET, Op.GETQ, Op.GETK, Op.GETKQ), key, opaque=opaque)
        if kind == "store":
            op = self._pick(Op.SET, Op.SETQ, Op.ADD, Op.ADDQ, Op.REPLACE, Op.REPLACEQ)
            return binary_request(op, key, self._value(key), storage_extras(self._flags(), ttl), opaque, cas)
        if kind == "extend":
            op, key = self._pick(Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ), self._pick(*VALUE_KEYS)
            return binary_request(op, key, self._value(key), b"", opaque, self._pick(0, self._cas(key)))
        if kind == "count":
            extras = counter_extras(self._delta(), self._number(), self._pick(ttl, 0xFFFFFFFF))
            return binary_request(self._pick(Op.INCR, Op.INCRQ, Op.DECR, Op.DECRQ), key, b"", extras, opaque,
                                  cas)
        if kind == "touch":
            op = self._pick(Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ)
            return binary_request(op, key, extras=struct.pack(">I", ttl), opaque=opaque)
        if kind == "delete":
            return binary_request(self._pick(Op.DELETE, Op.DELETEQ), key, opaque=opaque, cas=cas)
        return binary_request(self._pick(Op.FLUSH, Op.FLUSHQ, *[0x50] * 8), opaque=opaque)

    def malformed(self):
        """A text or meta request with one word dropped, added or replaced."""
        line, _, rest = self.mixed().partition(b"\r\n")
        words = line.split(b" ")[:8]
        at = self._rng.randrange(1, len(words) + 1)
        words[at:at + self._pick(0, 1)] = self._pick([], *[[self._pick(*ODD_TOKENS).encode()]] * 3)
        return b" ".join(words) + b"\r\n" + rest

    def _meta_flags(self, verb, key):
        ttl, cas = self._pick(0, 1000, 5000), self._cas(key)
        modes = "SERAP" if key in VALUE_KEYS else "SER"
        changes, returns, newest = {
            "mg": ([f"T{ttl}", "N3000", "R2500"], "cfhklstuvvq", [f"C{cas}"]),
            "ms": ([f"T{self._ttl()}", f"F{self._flags()}", f"C{cas}", "I", "M" + self._pick(*modes)], "ckq",
                   ["s", "N3000"]),
            "md": ([f"C{cas}", "I", f"T{ttl}"], "kq", ["x"]),
            "ma": ([f"C{cas}", "N3000", f"T{ttl}", f"D{self._delta()}", "M" + self._pick(*"ID+-")], "ctkvq",
                   []),
        }[verb]
        # Far above the servers' own numbers, so that both order them alike.
        newest.append(f"E{2**63 + self._rng.getrandbits(32)}")
        flags = [*changes, *returns, f"O{self._rng.getrandbits(20)}", *(newest if self._newest else [])]
        flags = list(dict.fromkeys(flag for flag in flags if self._rng.random() < 0.3))
        if verb == "ma":
            key_is_made = "N3000" in flags
            flags = [flag for flag in flags if flag != "q" or self._newest or not key_is_made]
            flags.append(f"J{self._number()}")
        elif key in COUNTER_KEYS:
            flags = [flag for flag in flags if flag[0] not in "hINR"]
        if self._newest:
            self._rng.shuffle(flags)
        return flags

    def _rare_text(self, noreply):
        # The large number is the delta: memcached 1.6.18 looks for the sign of a stored one beyond its end.
        wraps = b"set n 0 0 1\r\n3\r\nincr n 18446744073709551615\r\ndecr n 9\r\ndelete n\r\n"
        return self._pick(f"flush_all{noreply}\r\n".encode(), wraps,
                          *[f"verbosity 0{noreply}\r\n".encode()] * 4)

    def _value(self, key):
        if key in COUNTER_KEYS:
            return b"%d" % self._number()
        size = self._pick(0, 1, 10, 10, 100, 100, 1000, self._rng.randrange(40_000))
        return (b"v" + self._rng.randbytes(size))[:size]

    def _cas(self, key):
        return self._pick(*[self.cas_numbers.get(key, 2**64 - 1)] * 3, 2**64 - 1)

    def _number(self):
        return self._rng.randrange(5_000_000, 6_000_000)

    def _delta(self):
        return self._pick(0, 1, 999)

    def _flags(self):
        return self._pick(0, 0, 1, 65536, 2**32 - 1)

    def _ttl(self):
        return self._pick(0, 0, 0, 1000, 1000, 5000, 5000, -1, 10**9)

    def _pick(self, *choices):
        return self._rng.choice(choices)
