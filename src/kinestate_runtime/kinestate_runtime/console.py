"""What the command line shows: progress, tables, warnings and errors."""

import contextlib
import io
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from kinestate_runtime.plugin import Plugin

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class _Pipe(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def outlive_readers() -> None:
    """Let the command finish quietly, with its own exit code, if its output's reader leaves."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            stream.flush()
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            text = io.TextIOWrapper(pipe, stream.encoding, "backslashreplace", line_buffering=True)
            setattr(sys, name, text)


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a recording cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(lines: Iterable[str]) -> None:
    """Print results, at once, so that they keep their order among the warnings."""
    for line in lines:
        print(printable(line), flush=True)


def fail(message: str) -> NoReturn:
    """Print one line and exit with code 2."""
    print(f"kinestate: {printable(' '.join(message.split()))}", file=sys.stderr)
    sys.exit(2)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on a line of its own."""
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal; yields the function that takes the fraction done."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(printable(label)), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Its cells stay plain text."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    shown = Table(
        *(Column(Text(printable(name)), overflow="fold") for name in header), box=box.SIMPLE_HEAD
    )
    for row in rows:
        shown.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 160).print(shown)


def describe(plugin: "Plugin[Any]") -> None:
    """Print an estimator's scenarios and parameters, after a command's help."""
    from kinestate_runtime.param_text import format_value, limits

    def entry(title: str, text: str) -> None:
        print(f"  {title}", textwrap.indent(textwrap.fill(text, 82), " " * 6), sep="\n")

    print(f"\nScenarios of {plugin.name}:")
    for name, scenario in plugin.scenarios.items():
        entry(name, scenario.description)
    print(f"\nParameters of {plugin.name}:")
    for name, spec in plugin.settings.specs().items():
        if spec.retired:
            continue
        facts = f"  ({limits(spec)})" if limits(spec) else ""
        entry(f"{name}:={format_value(spec.default)}{facts}", spec.description)
