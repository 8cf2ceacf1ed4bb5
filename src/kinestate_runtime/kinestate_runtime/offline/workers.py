"""A pool of processes that leaves signals to its parent."""

import multiprocessing
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.pool import Pool


@contextmanager
def workers(count: int) -> Iterator[Pool]:
    """Yield a pool. Its workers are waited for, unless an error or a signal ends the block."""
    with multiprocessing.get_context("spawn").Pool(count, _prepare) as pool:
        yield pool
        pool.close()
        pool.join()


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # unwinds, so staged files are removed
