"""Keeps an estimator's markers over a run of any length, in bounded size, for the playback."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from kinestate_runtime.markers import Shape
from kinestate_runtime.messages import Message, xyz, xyzw
from kinestate_runtime.plugin import Animation
from kinestate_runtime.report.packing import pack

_RATE = 30.0  # frames a second, at most
_MOST_FRAMES = 1024
_MOST_POINTS = 600_000  # in all frames, which bounds the time spent on a large mesh
_STEPS = 4096  # a marker's points are rounded to this part of its size, which is below a pixel


class Frame(NamedTuple):
    """The markers of one moment, as `playback.js` reads them."""

    t: float
    markers: list[dict[str, Any]]


class Reel(NamedTuple):
    """Frames to play. A `loop` starts again at `duration`, and its time is not the run's."""

    title: str
    kind: Literal["whole", "start", "loop"]
    frames: Sequence[Frame]
    duration: float

    def packed(self) -> str:
        """Return it as text for the page."""
        return pack(self._asdict() | {"frames": [frame._asdict() for frame in self.frames]})

    def halved(self) -> "Reel":
        """Return it with half the frames. The start keeps its rate, and the whole its end."""
        if self.kind == "start":
            return _start(self.frames[: len(self.frames) // 2])
        last = self.frames[-1:] if self.kind == "whole" else ()
        return self._replace(frames=[*self.frames[: len(self.frames) - len(last) : 2], *last])


class Film:
    """Frames of a whole run, further apart as it grows, and of its start at the full rate."""

    def __init__(self, draw: Callable[[Any], Message | list[Message] | None]) -> None:
        self._draw = draw
        self._frames: list[Frame] = []
        self._points: list[int] = []
        self._start: Reel | None = None
        self._period, self._due = 1 / _RATE, 0.0

    def add(self, t: float, estimate: Any) -> None:
        """Draw an estimate if a frame is due."""
        if t < self._due:
            return
        self._shoot(t, estimate)
        frames = self._frames
        if len(frames) > _MOST_FRAMES or (len(frames) > 2 and sum(self._points) > _MOST_POINTS):
            self._start = self._start or _start(frames)
            self._frames, self._points = frames[::2], self._points[::2]
            self._period = 2 * max(self._period, float(np.median(np.diff([f.t for f in frames]))))
        self._due = (math.floor(t / self._period + 0.25) + 0.75) * self._period  # allows for jitter

    def reels(self, t: float, last: Any) -> list[Reel]:
        """Return what there is to play, ending with the run's last estimate if it is given."""
        if last is not None and (not self._frames or self._frames[-1].t < t):
            self._shoot(t, last)
        whole = [Reel("The whole run", "whole", self._frames, t)] if self._frames else []
        return [*whole, *filter(None, [self._start])]

    def _shoot(self, t: float, estimate: Any) -> None:
        try:
            built = self._draw(estimate)
        except (ArithmeticError, ValueError):  # a wild estimate costs its picture, not the results
            return
        arrays = filter(None, built if isinstance(built, list) else [built])
        if markers := [marker for array in arrays for marker in array.markers]:
            self._frames.append(_frame(t, markers))
            self._points.append(sum(len(marker.points) for marker in markers))


def loop(animation: Animation) -> Reel:
    """Return an estimator's own animation as a reel."""
    step = animation.period / len(animation.frames)
    frames = [_frame(step * index, each.markers) for index, each in enumerate(animation.frames)]
    return Reel(animation.title, "loop", frames, animation.period)


def packed(reels: Sequence[Reel], size: int) -> Iterator[tuple[Reel, str | None]]:
    """Yield each reel with its text, thinned so that all fit in a size; None where none does."""
    for done, reel in enumerate(reels):
        share = size // (len(reels) - done)
        while len(text := reel.packed()) > share and len(reel.frames) > 4:
            reel = reel.halved()
        fits = len(text) <= size
        size -= len(text) * fits
        yield reel, text if fits else None


def _start(frames: Sequence[Frame]) -> Reel:
    return Reel(f"The first {frames[-1].t:.3g} s, in detail", "start", frames, frames[-1].t)


def _frame(t: float, markers: Sequence[Message]) -> Frame:
    shown = (_marker(marker) for marker in markers if marker.action == 0)
    return Frame(round(t, 6), [marker for marker in shown if marker])


def _marker(marker: Message) -> dict[str, Any] | None:
    """Return a marker's fields, unless it has a number that cannot be drawn."""
    pose, scale, colour = marker.pose, xyz(marker.scale), _rgba(marker.color)
    points = np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3)
    numbers = [*xyz(pose.position), *xyzw(pose.orientation), *scale, *colour]
    if not all(map(math.isfinite, numbers)) or not np.abs(points).sum() < 1e30:
        return None
    fields: dict[str, Any] = {
        "name": marker.ns,
        "type": int(marker.type),
        "position": [round(float(value), 5) for value in numbers[:3]],
        "rotation": [round(float(value), 4) for value in numbers[3:7]],
        "scale": [float(f"{value:.4g}") for value in scale],
        "colour": [round(float(value), 2) for value in colour],
    }
    if marker.text:
        fields["text"] = marker.text
    if len(points):
        fields |= _vertices(marker, points)
    return fields


def _vertices(marker: Message, points: Any) -> dict[str, Any]:
    """Return points and colours by coordinate, so that those which stay the same are kept once."""
    step = 2.0 ** math.floor(math.log2((np.ptp(points, axis=0).max() or 1.0) / _STEPS))
    table = np.round(points / step) * step + 0.0  # no negative zero
    if len(marker.colors) == len(points):
        colours = np.nan_to_num(np.array([_rgba(colour) for colour in marker.colors]))
        table = np.column_stack([table, np.round(255 * colours.clip(0, 1))])
    fields: dict[str, Any] = {}
    if marker.type == Shape.TRIANGLE_LIST:  # which states each vertex about six times
        rows = np.ascontiguousarray(table).view(f"V{table[0].nbytes}").ravel()
        _, first, group = np.unique(rows, return_index=True, return_inverse=True)
        fields["corners"] = first.argsort().argsort()[group].astype(np.uint32)
        table = table[np.sort(first)]
    fields["points"] = list(table[:, :3].T.astype(np.float32))
    fields["colours"] = list(table[:, 3:].T.astype(np.uint8))
    return fields


def _rgba(colour: Message) -> tuple[float, float, float, float]:
    return (colour.r, colour.g, colour.b, colour.a)
