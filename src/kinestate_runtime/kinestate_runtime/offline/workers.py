"""Calls functions in child processes, so that a crash costs one call and no more.

The children are plain subprocesses, since a Dask worker may not start those of `multiprocessing`.
A child ends, tidily, as soon as its standard input closes: none outlives its parent.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from kinestate_core import KinestateError
from kinestate_runtime.offline.interrupts import Interrupted, interruptible

T = TypeVar("T")

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve; serve()"
)
_GRACE = 10.0  # s for a child to remove its staged files, before it is killed


class WorkerDiedError(KinestateError):
    """A child process ended in the middle of a call."""


class Workers:
    """Child processes: as many as there are calls under way, each kept for the next call."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock, self._closed = threading.Lock(), False

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return what the function returns in a child, or raise what it raises. Thread-safe.

        Raises:
            WorkerDiedError: The child ended instead.
        """
        request, child = pickle.dumps((function, arguments)), self._take()
        assert child.stdin and child.stdout  # noqa: PT018
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            result, error = pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            code = self._end(child)
            how = f"exit code {code}" if code >= 0 else signal.strsignal(-code)
            raise WorkerDiedError(f"its worker process died ({how})") from None
        self._idle.append(child)
        if error is not None:
            raise error
        return result  # type: ignore[no-any-return]

    def close(self) -> None:
        """End every child, also those at work, and start no more."""
        with self._lock:
            self._closed, children = True, list(self._all)
        for child in children:
            child.terminate()
        for child in children:
            self._end(child)

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise KinestateError("the workers were stopped")
            if self._idle:
                return self._idle.pop()
            child = subprocess.Popen(
                [sys.executable, "-c", _START, *(str(Path(p).absolute()) for p in sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
            self._all.add(child)
            return child

    def _end(self, child: "subprocess.Popen[bytes]") -> int:
        try:
            child.wait(_GRACE)
        except subprocess.TimeoutExpired:
            child.kill()
        with contextlib.suppress(OSError), child:  # closes the pipes
            self._all.discard(child)
        return child.wait()


@contextlib.contextmanager
def side_by_side(count: int) -> Iterator[tuple[ThreadPoolExecutor, Workers]]:
    """Yield threads, and the workers for them to call. Leaving the block ends what is under way."""
    threads, workers = ThreadPoolExecutor(count), Workers()
    try:
        yield threads, workers
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
        threads.shutdown()


def serve() -> None:
    """Be a child: answer the requests on standard input until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    requests = queue.SimpleQueue[bytes]()

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), os.fdopen(os.dup(0), "rb") as f:
            while True:
                requests.put(pickle.load(f))
        os.kill(os.getpid(), signal.SIGTERM)

    try:
        with interruptible(signal.SIGTERM):
            threading.Thread(target=listen, daemon=True).start()
            while True:
                answers.write(_answer(requests.get()))
                answers.flush()
    except (Interrupted, BrokenPipeError):
        os._exit(128 + signal.SIGTERM)  # all is tidy, and unloading the libraries takes long


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((function(*arguments), None))
    except KinestateError as error:
        return pickle.dumps((None, KinestateError(str(error))))
    except Exception:
        return pickle.dumps((None, RuntimeError(traceback.format_exc())))
