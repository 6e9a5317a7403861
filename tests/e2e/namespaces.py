"""Two hosts for a test, as network namespaces."""
import contextlib
import os
import sys

import pytest

from harness import ROOT

sys.path.append(str(ROOT / "bench"))
from measure.cli import BenchError  # noqa: E402
from measure.hosts import LINK, two_hosts  # noqa: E402

__all__ = ["LINK", "BenchError", "near_and_far"]


@contextlib.contextmanager
def near_and_far():
    """The test's own threads and servers are on the near host meanwhile, which has the first core."""
    cores = sorted(os.sched_getaffinity(0))
    with contextlib.ExitStack() as stack:
        try:
            near, far = stack.enter_context(two_hosts(cores[0], cores[-1]))
        except (BenchError, FileNotFoundError) as error:
            pytest.skip(f"network namespaces cannot be made: {error}")
        stack.enter_context(near.entered())
        yield near, far
