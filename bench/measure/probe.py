"""Times every request of one client, in a process of its own, so that nothing else here delays it."""
import contextlib
import itertools
import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection

from .cli import BenchError
from .servers import Server


@dataclass
class Waits:
    longest: float = 0  # seconds
    error: str = ""


@contextlib.contextmanager
def probing(server: Server) -> Iterator[Waits]:
    """The result is filled in when the context ends. A failed request raises BenchError then."""
    ours, theirs = multiprocessing.Pipe()
    prober = multiprocessing.Process(target=_probe, args=(server, theirs), daemon=True)
    prober.start()
    theirs.close()
    waits = Waits()
    try:
        yield waits
        ours.send("stop")
        vars(waits).update(vars(ours.recv()))
    finally:
        prober.kill()
        prober.join()
    if waits.error:
        raise BenchError(f"the probe failed: {waits.error}")


def _probe(server: Server, parent: Connection) -> None:
    """Takes turns at a set, a get of that key, and the same get on a new connection."""
    waits = Waits()
    try:
        with server.connect() as client:
            for turn in itertools.takewhile(lambda _: not parent.poll(0.001), itertools.count()):
                key, start = b"probe:%d" % (turn // 3 % 1000), time.monotonic()
                if turn % 3 == 0:
                    worked = client.store([key], 100) == 0
                elif turn % 3 == 1:
                    worked = client.count_present([key]) == 1
                else:
                    with server.connect() as newcomer:
                        worked = newcomer.count_present([key]) == 1
                waits.longest = max(waits.longest, time.monotonic() - start)
                if not worked:
                    raise BenchError("a write was refused or lost")
    except (BenchError, OSError) as error:
        waits.error = str(error)
    parent.recv()
    parent.send(waits)
