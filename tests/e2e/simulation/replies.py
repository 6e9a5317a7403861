"""Reads the replies to the requests of cache_model's protocols, without knowing what they should be.

Each function takes a connection, a step, and the commands that stand for it: one for each of its keys. It
sets their `outcome` and `seen`. A quiet step is followed by the protocol's barrier, which is read too.
"""
import time

from cache_model import ARITHMETIC, READS, STORES
from clients import Op, Status
from simulation.history import FAILED, SILENT

TEXT_OUTCOMES = {b"STORED": "ok", b"DELETED": "ok", b"TOUCHED": "ok", b"NOT_FOUND": "missing",
                 b"EXISTS": "exists", b"NOT_STORED": "refused"}
META_OUTCOMES = {"HD": "ok", "VA": "ok", "EN": "missing", "NF": "missing", "EX": "exists", "NS": "refused"}
META_FLAGS = {"f": "flags", "c": "token", "t": "ttl"}
BINARY_OUTCOMES = {Status.OK: "ok", Status.NOT_FOUND: "missing", Status.EXISTS: "exists",
                   Status.NOT_STORED: "refused", Status.OUT_OF_MEMORY: FAILED, 0x84: FAILED, 0x86: FAILED}


def conclude(command, outcome, **seen):
    command.outcome, command.seen, command.answered = outcome, seen, time.monotonic()


def conclude_unanswered(commands):
    """For quiet meta and binary commands, which leave out a read's miss and any other command's success."""
    for command in commands:
        conclude(command, "missing" if command.verb in (*READS, "touch") else "ok")


def read_text(client, step, commands):
    if step.verb in READS:
        read_text_values(client, list(commands))
        assert not step.quiet or client.line() == b"MN"
        return
    line = client.line()
    if line.startswith(b"SERVER_ERROR"):
        assert not step.quiet or client.line() == b"MN"
        conclude(commands[0], FAILED, error=line)
    elif step.quiet:
        assert line == b"MN", line
        conclude(commands[0], SILENT)
    elif step.verb in ARITHMETIC and line.isdigit():
        conclude(commands[0], "ok", value=line)
    else:
        conclude(commands[0], TEXT_OUTCOMES[line])


def read_text_values(client, waiting):
    while (line := client.line()).startswith(b"VALUE "):
        _, key, flags, size, *token = line.split(b" ")
        block = client.read(int(size) + 2)
        assert block.endswith(b"\r\n") and key in (command.key for command in waiting), line
        while (command := waiting.pop(0)).key != key:
            conclude(command, "missing")
        conclude(command, "ok", value=block[:-2], flags=int(flags), **{"token": int(each) for each in token})
    assert line == b"END" or line.startswith(b"SERVER_ERROR"), line
    for command in waiting:
        conclude(command, "missing" if line == b"END" else FAILED)


def read_meta(client, step, commands):
    waiting = list(commands)
    while (waiting or step.quiet) and (reply := client.read_meta()).code != "MN":
        if reply.code.startswith("SERVER_ERROR"):
            # An error has no opaque token, so among quiet reads it may be that of any which is still waiting.
            conclude(waiting.pop(0), FAILED, error=reply.code)
            continue
        if step.verb in READS and "O" in reply.flags:
            while waiting[0] is not commands[int(reply.flags["O"])]:
                assert step.quiet, reply.flags
                conclude_unanswered([waiting.pop(0)])
        seen = {META_FLAGS[flag]: int(token) for flag, token in reply.flags.items() if flag in META_FLAGS}
        if reply.value is not None:
            seen["value"] = reply.value
        assert reply.code != "HD" or step.verb not in READS
        conclude(waiting.pop(0), META_OUTCOMES[reply.code], **seen)
    assert step.quiet or not waiting
    conclude_unanswered(waiting)


def read_binary(client, step, commands):
    waiting = list(commands)
    while (waiting or step.quiet) and (reply := client.read_reply()).op != Op.NOOP:
        while waiting[0] is not commands[reply.opaque]:
            assert step.quiet, reply
            conclude_unanswered([waiting.pop(0)])
        outcome, seen = BINARY_OUTCOMES[reply.status], {}
        if (step.verb, outcome) in (("add", "exists"), ("replace", "missing")):
            outcome = "refused"
        if outcome == "ok" and step.verb in READS:
            assert reply.key == (waiting[0].key if step.others else b""), reply.key
            seen = {"value": reply.value, "flags": int.from_bytes(reply.extras, "big")}
        elif outcome == "ok" and step.verb in ARITHMETIC:
            seen = {"value": b"%d" % int.from_bytes(reply.value, "big")}
        if outcome == "ok" and step.verb in (*READS, *STORES, *ARITHMETIC):
            seen["token"] = reply.cas
        conclude(waiting.pop(0), outcome, **seen)
    assert step.quiet or not waiting
    conclude_unanswered(waiting)
