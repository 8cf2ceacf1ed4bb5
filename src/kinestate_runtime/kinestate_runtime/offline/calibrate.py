"""Calibration: a recording in, a parameter file out."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from kinestate_core import InputError, KinestateError
from kinestate_runtime.files.outputs import staged_file
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.offline.recording import Recording
from kinestate_runtime.param_text import changed_values, parameter_file, was_written_by
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.settings import StreamSettings


class _Collector:
    """Keeps the samples of a recording's first pass until they are asked for."""

    def __init__(self) -> None:
        self.samples: list[Any] = []
        self.looped = False

    def take(self, stamp: int, sample: Any) -> None:
        if not self.looped:
            self.samples.append(sample)

    def interrupt(self) -> None:
        """Do nothing: the stamps show the gap."""

    def restart(self) -> None:
        self.looped = True


def calibrate(
    plugin: Plugin[Any],
    settings: StreamSettings,
    source: Path,
    out: Path,
    reference: Path | None,
    topics: Mapping[str, str],
    progress: Callable[[float], None],
) -> tuple[Mapping[str, Any], list[str]]:
    """Write the parameters found, with those given; return the former and the warnings."""
    if plugin.calibrate is None:
        raise KinestateError(f"{plugin.name} has nothing to calibrate")
    truth = read_table(reference) if reference else None
    if truth is not None and "t" not in truth:
        raise InputError(f"{reference} has no column t")
    recording = Recording(source, plugin.name, plugin.ports(settings), topics, Tally())

    def samples() -> Iterator[Any]:
        collector, count = _Collector(), 0
        for fraction in recording.play(collector):
            progress(fraction)
            count += len(collector.samples)
            yield from collector.samples
            collector.samples.clear()
        if not count:
            reasons = "; ".join(recording.warnings()) or "it is empty"
            raise InputError(f"{source} has no usable sample: {reasons}")

    command = f"calibrate {plugin.name}"
    inputs = filter(None, (source, reference))
    with staged_file(out, inputs, lambda path: was_written_by(command, path)) as stage:
        found = plugin.calibrate(settings, samples(), truth)
        calibrated = plugin.settings.from_mapping({**settings.as_mapping(), **found})
        found = {name: getattr(calibrated, name) for name in found}
        values = {**changed_values(settings), **found}
        stage.write_text(parameter_file(plugin.settings, values, command), encoding="utf-8")
    return found, recording.warnings()
