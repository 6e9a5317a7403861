"""Checks that what concurrent clients saw of each key is linearizable.

That is, each command must seem to run at one instant between its request and its reply, on a cache that loses
only what the `Allowances` say. All times are those of time.monotonic().
"""
import collections
import math
import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from cache_model import ARITHMETIC, READS, STORES

# The outcomes of a command, beside "ok", "missing", "exists" and "refused".
SILENT = "silent"  # it has run, and `noreply` hid the result
FAILED = "failed"  # it got SERVER_ERROR
UNKNOWN = "unknown"  # its connection was closed


class Item(NamedTuple):
    value: bytes
    flags: int
    expiry: tuple  # the earliest and the latest time at which it goes
    token: int | None = None  # its CAS number, once a reply has shown it

    def __repr__(self):
        return (f"<{describe(self.value)}, flags {self.flags}, CAS {self.token}, "
                f"until {self.expiry[0]:.3f} to {self.expiry[1]:.3f}>")


def describe(value):
    return f"{len(value)} bytes {value[:24]!r}"


@dataclass(eq=False, repr=False)
class Command:
    """A command on one key. The verb `clear` stands for the effect of flush_all or delete_prefix on it."""
    client: str
    verb: str
    key: bytes
    value: bytes = b""
    flags: int = 0
    ttl: int = 0
    token: int = 0
    delta: int = 0
    after: "Command | None" = None  # the one before it in its pipeline that has the same key
    sent: float = 0
    answered: float = math.inf
    outcome: str = UNKNOWN
    seen: dict = field(default_factory=dict)  # what the reply showed: value, flags, token and ttl

    def __repr__(self):
        arguments = {name: getattr(self, name) for name in ("value", "flags", "ttl", "token", "delta")}
        given, seen = (" ".join(f"{name}={describe(value) if name == 'value' else value}"
                                for name, value in fields.items() if value)
                       for fields in (arguments, self.seen))
        return (f"{self.sent:.3f} to {self.answered:.3f} {self.client}: {self.verb} {given} -> "
                f"{self.outcome} {seen}")

    def _expiry(self):
        # The server's clock ticks each second, so an item may go up to a second early.
        return (self.sent + self.ttl - 1, self.answered + self.ttl) if self.ttl else (math.inf, math.inf)

    def run(self, item):
        """The outcome on a correct cache that has this item or None, and the item afterwards."""
        verb = self.verb
        if verb == "clear":
            return "ok", None
        if verb in STORES and verb != "cas" and verb != "set" and bool(item) == (verb == "add"):
            return "refused", item
        if verb not in ("set", "add") and not item:
            return "missing", None
        # The client got its token from an earlier reply, so an item whose number is unknown is a newer one.
        if verb == "cas" and item.token != self.token:
            return "exists", item
        if verb in ("append", "prepend"):
            value = item.value + self.value if verb == "append" else self.value + item.value
            return "ok", item._replace(value=value, token=None)
        if verb in STORES:
            return "ok", Item(self.value, self.flags, self._expiry())
        if verb in ARITHMETIC:
            number = int(item.value) + (self.delta if verb == "incr" else -self.delta)
            return "ok", item._replace(value=b"%d" % number, token=None)
        if verb in ("touch", "gat"):
            return "ok", item._replace(expiry=self._expiry())
        return "ok", None if verb == "delete" else item

    def agrees_with(self, item):
        """Whether the reply shows this item, which is the one after the command."""
        seen = self.seen
        if "ttl" in seen:
            # A copy from a predecessor rounds the time once more.
            left = math.inf if seen["ttl"] == -1 else seen["ttl"]
            if not item.expiry[0] - self.answered - 2 <= left <= item.expiry[1] - self.sent + 2:
                return False
        return (seen.get("value", item.value) == item.value and seen.get("flags", item.flags) == item.flags
                and (item.token is None or seen.get("token", item.token) == item.token))


@dataclass
class Allowances:
    """What the manual lets the server do at present. By default that is nothing."""
    losses: list = field(default_factory=list)  # functions that tell whether a key's item may be lost
    unreadable: list = field(default_factory=list)  # the same for values that are unreadable for now
    no_memory: bool = False  # commands may fail, and connections may be closed
    relays_fail: bool = False  # then a read may miss too, and a change that fails removes its key


class History:
    """Takes commands from any thread, and checks a key's as soon as none of them is under way."""

    def __init__(self, keys, is_expendable):
        """`is_expendable(key, item)` tells the items that may be lost at any time."""
        self._is_expendable = is_expendable
        self.allowed = Allowances()
        self.counts = collections.Counter()
        self._lock = threading.Lock()
        self._possible = {key: {None} for key in keys}  # the items that each key may have
        self._unchecked = {key: [] for key in keys}
        self._under_way = collections.Counter()
        self._checked = {key: collections.deque(maxlen=8) for key in keys}

    def begin(self, commands, delay=0):
        with self._lock:
            now = time.monotonic()
            for command in commands:
                command.sent = now + delay
                self._unchecked[command.key].append(command)
                self._under_way[command.key] += 1

    def end(self, commands):
        with self._lock:
            now = time.monotonic()
            for command in commands:
                command.answered = min(command.answered, now)
                self._under_way[command.key] -= 1
                if not self._under_way[command.key]:
                    self._check(command.key)

    def missing_keys(self):
        with self._lock:
            return [key for key, items in self._possible.items() if None in items]

    def _check(self, key):
        """Goes through the replies in their order, and keeps each order of commands that explains them.

        A state is an item, and the commands that have run but are not answered yet.
        """
        commands, self._unchecked[key] = self._unchecked[key], []
        if self.allowed.relays_fail:
            # A change may have run on the predecessor before it failed, and its key is deleted there later.
            commands += [Command("server", "clear", key, after=each, sent=each.sent, answered=each.answered)
                         for each in commands if each.outcome in (SILENT, FAILED, UNKNOWN)
                         and each.verb not in ("add", "touch", "clear", *READS)]
        unsent = collections.deque(sorted(commands, key=lambda command: command.sent))
        states, running = {(item, frozenset()) for item in self._possible[key]}, set()
        for command in sorted(commands, key=lambda command: command.answered):
            while unsent and unsent[0].sent <= command.answered:
                running.add(unsent.popleft())
            before, states = states, self._states_after(command, states, running)
            assert states, "\n".join([
                f"no correct cache gives this answer for {key}:", f"  {command}",
                "The key could have had:", *{f"  {item}" for item, _ in before},
                "Its latest commands:", *(f"  {each}" for each in (*self._checked[key], *commands)
                                          if each.sent <= command.answered)])
            running.remove(command)
        if None not in self._possible[key] and len(commands) == 1 and command.verb == "get":
            may_go = self._may_go(command, self._possible[key])
            self.counts["misses of lost items" if command.outcome == "missing" else
                        "reads that could miss" if may_go else "reads that had to hit"] += 1
        self.counts["commands"] += len(commands)
        self._possible[key] = {item for item, _ in states}
        self._checked[key].extend(commands)

    def _states_after(self, command, states, running):
        found, visited, stack = set(), set(states), list(states)
        while stack:
            item, done = stack.pop()
            if command in done:
                found.add((item, done - {command}))
                continue
            for other in running - done:
                if other.after not in running or other.after in done:
                    following = {(result, done | {other}) for result in self._results(other, item)} - visited
                    visited |= following
                    stack += following
        return found

    def _may_go(self, command, items):
        rules = (self._is_expendable, *self.allowed.losses)
        return any(command.answered >= item.expiry[0] or any(rule(command.key, item) for rule in rules)
                   for item in items)

    def _results(self, command, item):
        """The items that the key may have after the command, if it had this one before."""
        if item and command.sent <= item.expiry[1]:
            yield from self._results_on(command, item)
        if not item or self._may_go(command, [item]):
            yield from self._results_on(command, None)

    def _results_on(self, command, item):
        outcome, result = command.run(item)
        if command.outcome == outcome:
            if outcome != "ok" or not result:
                yield result
            elif command.agrees_with(result):
                yield result._replace(token=command.seen.get("token", result.token))
        elif command.outcome == SILENT:
            yield result
        if self.allowed.no_memory and command.outcome in (SILENT, FAILED, UNKNOWN):
            yield from (item, result)
            if command.verb == "set":  # a refused set removes the old value
                yield None
        if self.allowed.relays_fail and command.verb in (*READS, "touch") and command.outcome == "missing":
            yield from (item, result)
        if item and any(rule(command.key, item) for rule in self.allowed.unreadable):
            if command.verb in READS and command.outcome == "missing":
                yield result
            elif command.verb in ("gat", "append", "prepend") and command.outcome in (SILENT, FAILED):
                yield item
