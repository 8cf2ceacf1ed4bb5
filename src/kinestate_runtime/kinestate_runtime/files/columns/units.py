"""The units that a column's header may state: what they measure, and their size in SI."""

import enum
import math
import re
import unicodedata
from typing import NamedTuple

from kinestate_core.types import GRAVITY


class Quantity(enum.Enum):
    """What a column measures."""

    TIME = "time"
    POSITION = "length"
    SPEED = "speed"
    ACCELERATION = "acceleration"
    ANGLE = "angle"
    RATE = "angular rate"
    ORIENTATION = "orientation"
    FORCE = "force"
    TORQUE = "torque"
    MOMENTUM = "angular momentum"
    OTHER = "something else"


INERTIAL = (Quantity.RATE, Quantity.ACCELERATION, Quantity.ORIENTATION)
"""The quantities that need no word on whose they are, and that a lone letter names well enough."""


class Unit(NamedTuple):
    """A unit's size in SI. One without a quantity, such as `-`, suits any column."""

    quantity: Quantity | None
    size: float


_DEGREE = math.pi / 180
# Spelled as `_plain` leaves them. Case is ignored, so a leading m is always milli.
_SIZES: dict[Quantity | None, dict[str, float]] = {
    None: {"- 1 none nounits unitless dimensionless si bool hz 1/s": 1.0},
    Quantity.TIME: {
        "s sec secs second seconds": 1.0,
        "ms msec msecs millis millisec millisecs millisecond milliseconds": 1e-3,
        "us usec usecs micros microsec microsecond microseconds": 1e-6,
        "ns nsec nsecs nano nanos nanosec nanosecs nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "d day days": 86400.0,
    },
    Quantity.POSITION: {
        "m meter meters metre metres": 1.0,
        "um": 1e-6,
        "mm": 1e-3,
        "cm": 1e-2,
        "km": 1e3,
        "in inch inches": 0.0254,
        "ft": 0.3048,
    },
    Quantity.SPEED: {"m/s ms-1": 1.0, "mm/s": 1e-3, "cm/s": 1e-2, "km/s": 1e3, "ft/s": 0.3048},
    Quantity.ACCELERATION: {
        "m/s2 m/s/s ms-2 mps2 ms2 mss": 1.0,
        "mm/s2 mm/s/s": 1e-3,
        "cm/s2 cm/s/s": 1e-2,
        "ft/s2 ft/s/s": 0.3048,
        "g": GRAVITY,
        "mg": GRAVITY / 1000,
    },
    Quantity.ANGLE: {
        "rad radian radians": 1.0,
        "mrad": 1e-3,
        "urad": 1e-6,
        "deg degree degrees °": _DEGREE,
        "mdeg": _DEGREE / 1000,
        "arcsec": _DEGREE / 3600,
    },
    Quantity.RATE: {
        "rad/s rads-1 radian/s radians/s rads/s radps rads": 1.0,
        "mrad/s": 1e-3,
        "urad/s": 1e-6,
        "deg/s degree/s degrees/s °/s dps d/s degs-1 °s-1 degps degs": _DEGREE,
        "mdps mdeg/s": _DEGREE / 1000,
        "deg/h deg/hr °/h arcsec/s": _DEGREE / 3600,
        "rpm rev/min": math.tau / 60,
    },
    Quantity.FORCE: {
        "n newton newtons": 1.0,
        "mn": 1e-3,
        "kn": 1e3,
        "kgf": GRAVITY,
        "lbf": 0.45359237 * GRAVITY,
    },
    Quantity.TORQUE: {"nm": 1.0, "unm": 1e-6, "mnm nmm": 1e-3, "ncm": 1e-2, "knm": 1e3},
    Quantity.MOMENTUM: {"nms kgm2/s": 1.0, "mnms": 1e-3, "unms": 1e-6},
    Quantity.OTHER: {"rad/s2 kgm2": 1.0},
}
_UNITS = {
    name: Unit(quantity, size)
    for quantity, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
_MULTIPLE = re.compile(r"\s*(\d*\.?\d+(?:e-?\d+)?)[ *]+(\D.*)", re.IGNORECASE)
_ACCELERATION = re.compile(r"(.*_)?a_?[xyz]|.*acc.*")


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    unit = unit.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    unit = re.sub(r"[\s*^.·⋅()_]|'s$|(?<=n)-(?=m)", "", unit.replace(" per ", "/"))
    return re.sub(r"^met(er|re)s?/", "m/", re.sub(r"/sec(ond)?", "/s", unit))


def parse(text: str) -> Unit | None:
    """Read a unit or a multiple of one, such as `deg/s` or `0.1 ms`; None if it is not known."""
    plain = _plain(text)
    if known := _UNITS.get(plain or "1"):
        return known
    if (multiple := _MULTIPLE.fullmatch(text)) and (known := _UNITS.get(_plain(multiple[2]))):
        size = known.size * float(multiple[1])
        return known._replace(size=size) if 1e-12 < size < 1e12 else None
    return None


def nanoseconds(text: str) -> int | None:
    """Return the size of a unit of time, or None if it is not one."""
    unit = parse(text)
    return (round(unit.size * 1e9) or None) if unit and unit.quantity is Quantity.TIME else None


def si_factor(text: str, column: str) -> float | None:
    """Return what turns a column into SI where only its name tells what it holds, or None."""
    plain = _plain(text)
    if plain in ("g", "mg") and not _ACCELERATION.fullmatch(column):  # grams
        return None
    if plain == "kg":  # a load in kg is a force, and not in SI
        return 1.0 if "mass" in column else None
    return unit.size if (unit := parse(text)) else None
