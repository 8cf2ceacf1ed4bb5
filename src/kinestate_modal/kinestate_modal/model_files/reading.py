"""What the readers share: the limit on size, numbers in Fortran text, and optional libraries."""

import codecs
import contextlib
import importlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kinestate_core import InputError, KinestateError

MAX_BYTES = 1 << 30
"""Largest mode file, packed or unpacked."""

# Fixed-width numbers may touch, so an exponent ends where the next mantissa starts.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+?(?=\d\.|\D|$))?")


def check_bytes(size: int, what: str = "it") -> None:
    """Raise `InputError` if a file of this size is beyond the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is over the limit of {MAX_BYTES >> 20} MiB; export fewer modes or nodes"
        )


def read_text(path: Path) -> str:
    """Return a solver's text file with plain line ends. Only its ASCII matters."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def numbers(text: str) -> list[float]:
    """Return the numbers in some text, whose exponents may be written with D."""
    found: list[float] = []
    for word in text.replace("D", "E").replace("d", "e").split():
        try:
            found.append(float(word))
        except ValueError:
            parts = _NUMBER.findall(word)
            if "".join(parts) != word:
                raise InputError(f"{word!r:.40} is not a number") from None
            found += map(float, parts)
    return found


def optional(module: str, requirement: str) -> Any:
    """Import a library that only one format needs, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise InputError(f"reading it needs {name} ({error}): pip install {requirement}") from None


@contextlib.contextmanager
def library_errors(library: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into an `InputError`, and keep it quiet."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            yield
    except KinestateError:
        raise
    except (Exception, SystemExit) as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{library} cannot read it: {reason:.160}") from error
