"""Steers the faults of tests/faults/faults.cc, through a file that the server maps too."""
import contextlib
import ctypes
import mmap
import re

from harness import BUILD, run

FAULTY_RINGCACHED = BUILD / "tests/faults/faulty_ringcached"


class Fault(ctypes.Structure):
    _fields_ = [(name, ctypes.c_uint64) for name in ("period", "limit", "calls", "hits")]

    @contextlib.contextmanager
    def on(self, period, most):
        """Hits every `period`-th call, at most `most` times."""
        self.period, self.calls = period, 1
        self.limit = self.hits + most
        try:
            yield
        finally:
            self.limit = 0


class Faults(ctypes.Structure):
    KINDS = ("failed_allocation", "failed_read", "misplaced_read", "failed_write", "slow_io", "stalled_io")
    _fields_ = [("flash_inode", ctypes.c_uint64), *((name, Fault) for name in KINDS),
                ("has_failed", ctypes.c_bool * (1 << 16)), ("stack_count", ctypes.c_uint64),
                ("stacks", ctypes.c_uint64 * 24 * 4), ("shortage_at_donor", Fault),
                ("shortage_at_commit", Fault), ("shortage_length", ctypes.c_uint64)]

    @classmethod
    def create(cls, path, flash_file):
        path.write_bytes(bytes(ctypes.sizeof(cls)))
        flash_file.touch()
        with path.open("r+b") as file:
            faults = cls.from_buffer(mmap.mmap(file.fileno(), 0))
        faults.flash_inode = flash_file.stat().st_ino
        return faults

    def forget_stacks(self):
        """Lets the allocations that have failed before fail again."""
        ctypes.memset(self.has_failed, 0, len(self.has_failed))

    def describe_stacks(self):
        """The server's own functions that led to each of the latest failed allocations, oldest first."""
        for number in range(max(self.stack_count - len(self.stacks), 0), self.stack_count):
            calls = [hex(offset - 1) for offset in self.stacks[number % len(self.stacks)] if offset]
            names = run("addr2line", "-Cfi", "-e", FAULTY_RINGCACHED, *calls).stdout
            names = names.replace("(anonymous namespace)::", "")
            names = re.findall(r"^(?:\w+ )?ringcache::([\w:~]+)", names, re.M)
            yield "an allocation failed in " + " < ".join(names)
