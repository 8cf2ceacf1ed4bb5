"""Turns SIGINT and SIGTERM into an exception, so that staged files are removed on the way out."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, NoReturn


class Interrupted(BaseException):
    """A signal arrived. Typer would swallow a `KeyboardInterrupt`."""

    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


@contextlib.contextmanager
def interruptible(*numbers: int) -> Iterator[None]:
    """Raise `Interrupted` at the first of these signals, and ignore those that follow it."""
    received: list[int] = []
    usual_hook = sys.unraisablehook

    def handle_with(handler: Any) -> None:
        for number in numbers:
            signal.signal(number, handler)

    def interrupt(number: int, _: object) -> NoReturn:
        handle_with(signal.SIG_IGN)
        received.append(number)
        raise Interrupted(number)

    def try_again(lost: Any) -> None:
        """Python drops what a destructor or a callback from C raises, as while code compiles."""
        if isinstance(lost.exc_value, Interrupted):
            handle_with(interrupt)
            threading.Timer(0.05, os.kill, (os.getpid(), received[0])).start()
        else:
            usual_hook(lost)

    handle_with(interrupt)
    sys.unraisablehook = try_again
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
        if received:  # also where a library made another error of it, or none
            handle_with(signal.SIG_IGN)
            raise Interrupted(received[0])
