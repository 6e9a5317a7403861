"""The memory measurements. Each starts a fresh server, and returns a table's cell."""
import random
import time

from .cli import BenchError
from .servers import IDLE_CONNECTIONS, MIB, Program, running
from .wire import Client, batches, keys

DAY = 86_400


def overfill(client: Client, megabytes: int, size: int) -> int:
    """Stores half as much again as a server with a 24-byte header could hold. Returns the count."""
    count = megabytes * MIB * 3 // 2 // (24 + 20 + size)
    client.store(keys(b"fill", count), size, DAY)
    return count


def density(program: Program, size: int, threads: int) -> str:
    """Resident bytes for each item that a full server still serves."""
    with running(program, 128, threads) as server, server.connect() as client:
        stored = overfill(client, 128, size)
        resident = server.resident_bytes()
        served = client.count_present(keys(b"fill", stored))
    if not 0 < served < stored:
        raise BenchError(f"{program.name} serves {served} of {stored} items, so it is not a full cache")
    return f"{resident / served:,.1f}"


def mixed_sizes(program: Program) -> str:
    rng = random.Random(1)
    with running(program, 64, 2) as server, server.connect() as client:
        overfill(client, 64, 100)
        stored = refused = 0
        while stored < 10 * 64 * MIB:
            size = int(10 ** rng.uniform(1, 6))
            refused += client.store([b"mixed:%014d" % stored], size)
            stored += size
        return f"{refused} refused, peak {server.resident_bytes(peak=True) / MIB:.1f} MiB"


def change_of_size(program: Program, timeout: float) -> str:
    size = 5000
    working_set = list(keys(b"new", int(0.6 * 128 * MIB) // size))
    with running(program, 128, 2) as server, server.connect() as client:
        overfill(client, 128, 100)
        start, passes, hit_ratio = time.monotonic(), 0, 0.0
        while hit_ratio < 0.95:
            if passes and time.monotonic() - start > timeout:
                return f"{hit_ratio:.0%} hit after {passes} passes, {timeout:g} s"
            misses = 0
            for batch in batches(working_set, 10):
                reply = client.fetch(batch)
                missing = [key for key in batch if key not in reply]
                client.store(missing, size)
                misses += len(missing)
            passes, hit_ratio = passes + 1, 1 - misses / len(working_set)
        return f"{passes} passes, {time.monotonic() - start:.1f} s"


def expiry(program: Program) -> str:
    lasting = list(keys(b"lasting", 16_000))
    with running(program, 64, 2) as server, server.connect() as client:
        client.store(lasting, 1000)
        client.store(keys(b"brief", 32_000), 1000, ttl=2)
        time.sleep(7)
        client.store(keys(b"later", 32_000), 1000)
        return f"evicts {len(lasting) - client.count_present(lasting):,}"


def idle_connection(program: Program) -> str:
    # The first connections also make each worker set up what all of them share.
    with running(program, 64, 2) as server, server.idle_connections(16):
        before = server.resident_bytes()
        with server.idle_connections(IDLE_CONNECTIONS):
            return f"{(server.resident_bytes() - before) / IDLE_CONNECTIONS:.0f}"


def idle_cpu(program: Program) -> str:
    with running(program, 256, 2) as server, server.connect() as client:
        client.store(keys(b"idle", 1_000_000), 100, DAY)
        time.sleep(2)
        before, start = server.cpu_seconds(), time.monotonic()
        time.sleep(3)
        return f"{(server.cpu_seconds() - before) / (time.monotonic() - start):.2%}"
