"""Reads the quantity, the axis and the unit out of a column's name.

A name is split into words by a vocabulary, and never by its capitals, so that `scaledAccelX`,
`SCALEDACCELX` and `scaled accel x` mean the same.
"""

import enum
import functools
import itertools
import re
from typing import NamedTuple

from kinestate_runtime.files.columns import units
from kinestate_runtime.files.columns.headers import Heading, heading
from kinestate_runtime.files.columns.units import Quantity


def _by_word(words: dict[Quantity, str]) -> dict[str, Quantity]:
    return {word: quantity for quantity, text in words.items() for word in text.split()}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUANTITIES = _by_word(
    {
        Quantity.TIME: "time timestamp stamp epoch epoc elapsed utc date clock uptime tow ts",
        Quantity.RATE: "gyroscope gyroscopic gyrometer gyro gyr omega ars",
        Quantity.ACCELERATION: "accelerometer acceleration accel accl acce acc",
        Quantity.ORIENTATION: "quaternion quat orientation orient ori attitude att",
        Quantity.POSITION: "position pos translation",
        Quantity.ANGLE: "angle euler",
        Quantity.FORCE: "force load grf",
        Quantity.TORQUE: "torque moment effort tau",
        Quantity.MOMENTUM: "momentum",
        Quantity.OTHER: "magnetometer magnetic magn mag compass temperature temp pressure",
    }
)
_SYMBOLS = _by_word(
    {
        Quantity.RATE: "g gy w ω as",
        Quantity.ACCELERATION: "a ac gf",
        Quantity.ORIENTATION: "q",
        Quantity.FORCE: "f",
        Quantity.TORQUE: "t m",
    }
)
_SPEED = _set("velocity vel speed rate")
_ANGULAR = _set("angular ang rotation rotational rot turn")
_IMAGINARY = {"i": "x", "j": "y", "k": "z", "real": "w", "scalar": "w"}
_GRAVITY = _set("gravity grav")
_ABOUT = _set(  # a fact about a measurement, and not the measurement
    "covariance cov variance var sigma std stddev accuracy uncertainty uncert error err bias "
    "offset drift status valid flag flags delta increment inc integral clipping magnitude norm"
)
_FILLER = _set(  # says nothing that tells two columns apart
    "field data value values axis element vector sensor imu body frame of in scaled calibrated cal "
    "measured meas wrench pose with including specific"
)
_SYNONYMS = {"l": "left", "r": "right", "rw": "wheel", "wheels": "wheel", "reference": "ref"}

EULER = {"roll": "x", "pitch": "y", "yaw": "z"}
SIDES = _set("left right")
WEIGHTLESS = _set("linear lin free user without no removed")
"""An acceleration that may be without gravity. In ROS, a linear one is with it; on phones, not."""
TOTAL = "total"
"""An acceleration that is with gravity."""
SECOND_BEST = _set("raw uncalibrated uncal uncomp filtered filt estimated est high highg")
"""The same sensor's readings, before its calibration or after some processing."""
ELSEWHERE = _set(
    "true truth ref target desired des cmd command setpoint "
    "world earth global enu ned nav wheel motor joint"
)
"""Not a measurement of the body, or not in its axes, unless the input asks for just that."""

_WORDS = {*_QUANTITIES, *_SPEED, *_ANGULAR, *EULER, *_GRAVITY, *_ABOUT, *_FILLER}
_WORDS |= {*SIDES, *WEIGHTLESS, TOTAL, *SECOND_BEST, *ELSEWHERE, "wheels", "reference"}
# A short word turns up by chance inside others, so it counts only among known ones.
_DISTINCT = _set("gyro gyr acc accl acce quat time left user free bias load")
_SHORT = {word for word in _WORDS if len(word) < 5} - _DISTINCT
_LONG_WORD, _SHORT_WORD = (
    "|".join(sorted(words, key=lambda word: (-len(word), word)))
    for words in (_WORDS - _SHORT, _SHORT)
)
_LONG = re.compile(f"({_LONG_WORD})")
_RUN = re.compile(f"([xyz]?)({_SHORT_WORD})({_SHORT_WORD})?({_SHORT_WORD})?([xyzw]?)")
_GLUED_UNIT = re.compile(r"(?<=[xyz])(m?dps|m?g|mps2)$")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")


class Evidence(enum.IntEnum):
    """What says the quantity, the surest first."""

    WORD = 0
    UNIT = 1
    SYMBOL = 2
    NOTHING = 3


class Meaning(NamedTuple):
    """What a column's name says.

    Attributes:
        quantity: What it measures, if that is said.
        evidence: What says so.
        axis: x, y, z, w, a number, or nothing.
        rest: The other words, which tell whose measurement it is and how it was processed.
        unit: As stated, in brackets or in the name.
    """

    quantity: Quantity | None
    evidence: Evidence
    axis: str
    rest: tuple[str, ...]
    unit: str


def words(name: str) -> list[str]:
    """Split a normalised name into words and numbers."""
    found: list[str] = []
    for token in _TOKEN.findall(name):
        for piece in _LONG.split(token):
            run = _RUN.fullmatch(piece) if piece not in _WORDS else None
            found += filter(None, run.groups() if run else [piece])
    return [_SYNONYMS.get(word, word) for word in found]


@functools.lru_cache(maxsize=4096)
def meaning(own: Heading) -> Meaning:
    """Read a column's name. Its words count for more than its unit, and that than a symbol."""
    found = _read(own.name, own.unit)
    if not own.unit and (inline := _unit_within(own.name, found.quantity)):
        return _read(*inline)
    return found


def meaning_of(name: str) -> Meaning:
    """Read one of our own names, or a file's, as a column's name."""
    return meaning(heading(name))


def _read(name: str, unit: str) -> Meaning:
    axis, rest = _without_axis(words(name))
    symbol = next((word for word in rest if word in _SYMBOLS), "")
    if symbol:
        rest.remove(symbol)
    stated = units.parse(unit)
    quantity, evidence = _quantity(rest, stated.quantity if stated else None)
    if quantity is None and symbol:
        quantity, evidence = _SYMBOLS[symbol], Evidence.SYMBOL
    other_axes = {Quantity.RATE: EULER, Quantity.ORIENTATION: _IMAGINARY}
    letters = other_axes.get(quantity or Quantity.OTHER, {})
    if not axis.isalpha() and (word := next((w for w in rest if w in letters), "")):
        rest, axis = [other for other in (*rest, axis) if other and other != word], letters[word]
    said = {*_QUANTITIES, *_SPEED, *_ANGULAR, *_GRAVITY, *_FILLER, "s"}
    return Meaning(quantity, evidence, axis, tuple(w for w in rest if w not in said), unit)


def _without_axis(found: list[str]) -> tuple[str, list[str]]:
    """Take out the last letter of an axis, or else one that ends a word, or else a number."""
    letters = [i for i, word in enumerate(found) if word in ("x", "y", "z", "w")]
    endings = [i for i, word in enumerate(found) if word[-1] in "xyzw" and word not in _WORDS]
    numbers = [i for i, word in enumerate(found) if word.isdecimal()]
    if letters == [0] and found[0] == "w" and numbers == [1]:  # w1 is a rate
        letters = endings = []
    if letters or endings:
        at = letters[-1] if letters else min(endings, key=lambda i: len(found[i]))
        stem, axis = found[at][:-1], found[at][-1]
        return axis, [*found[:at], *words(stem), *found[at + 1 :]]
    if numbers:
        at = numbers[-1]
        start = at - (at > 0 and found[at - 1] == "0")  # the row of a matrix with one, as in [0-2]
        return found[at].lstrip("0") or "0", found[:start] + found[at + 1 :]
    return "", found


def _quantity(found: list[str], of_unit: Quantity | None) -> tuple[Quantity | None, Evidence]:
    named = [_QUANTITIES[word] for word in found if word in _QUANTITIES]
    angular = not _ANGULAR.isdisjoint(found)
    if not _ABOUT.isdisjoint(found) or (not named and not _GRAVITY.isdisjoint(found)):
        return Quantity.OTHER, Evidence.WORD
    if not _SPEED.isdisjoint(found) and named[-1:] != [Quantity.TIME]:
        if angular or of_unit is Quantity.RATE or not EULER.keys().isdisjoint(found):
            return Quantity.RATE, Evidence.WORD
        if not named or named[-1] in (Quantity.ANGLE, Quantity.ORIENTATION):
            return (Quantity.RATE if named or "rate" in found else Quantity.SPEED), Evidence.WORD
    if named:  # in a path, the last word is the most specific
        spin_up = angular and named[-1] is Quantity.ACCELERATION
        return (Quantity.OTHER if spin_up else named[-1]), Evidence.WORD
    if of_unit:
        return of_unit, Evidence.UNIT
    if angular:  # as in a Twist, or else a Transform
        return (Quantity.RATE if "angular" in found else Quantity.ORIENTATION), Evidence.SYMBOL
    if not EULER.keys().isdisjoint(found):
        return Quantity.ANGLE, Evidence.SYMBOL
    return None, Evidence.NOTHING


def _unit_within(name: str, quantity: Quantity | None) -> tuple[str, str] | None:
    """Find a unit written into a name, as in `gyro_x_deg_s`; return the name without it, and it."""
    tokens = _GLUED_UNIT.sub(r"_\1", name).split("_")
    for length, start in itertools.product((4, 3, 2, 1), range(1, len(tokens))):
        run = tokens[start : start + length]
        text = "/".join(token for token in run if token != "per").replace("/2", "2")
        if len(run) < length or text in _FILLER or not (unit := units.parse(text)):
            continue
        if unit.quantity is Quantity.TIME and quantity not in (None, Quantity.TIME):
            continue  # as in day_2
        if quantity is Quantity.RATE and unit.quantity is Quantity.ANGLE:
            text += "/s"
        elif unit.quantity is None or (unit.quantity is not quantity and len(text) < 3):
            continue  # a letter or two could be anything
        return "_".join(tokens[:start] + tokens[start + length :]), text
    return None
