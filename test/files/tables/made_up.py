"""One made-up motion, written in any logger's form."""

import math
from datetime import datetime, timedelta

import numpy as np

from kinestate_core.types import GRAVITY

IMU = "gx gy gz ax ay az"
EPOCH = 1_738_324_800
T = np.arange(80) / 100


def motion(t):
    """Rates, accelerations with gravity, and a quaternion x, y, z, w: each unlike the others."""
    t = np.asarray(t)[..., None]
    waves = np.sin(t * [3, 4, 5, 2, 6, 7] + [0, 1, 2, 3, 4, 5]) * [1, 2, 0.5, 0.6, 0.4, 0.3]
    turn = 0.2 + t / 4
    quaternion = np.concatenate([np.sin(turn) * [0.36, 0.48, 0.8], np.cos(turn)], axis=-1)
    return np.concatenate([waves + np.array([0, 0, 0, 0, 0, GRAVITY]), quaternion], axis=-1)


def _fields(index, t):
    values = motion(t)

    def cells(numbers):
        return ",".join(f"{number:.9f}" for number in numbers)

    gyro, accel, (x, y, z, w) = values[:3], values[3:6], values[6:]
    free = accel - [0, 0, GRAVITY]
    return {
        "n": index,
        "s": f"{t:.6f}",
        "ms": round(t * 1e3),
        "us": round(t * 1e6),
        "ns": round(t * 1e9),
        "unix": f"{EPOCH + t:.6f}",
        "unix_ms": EPOCH * 10**3 + round(t * 1e3),
        "unix_us": EPOCH * 10**6 + round(t * 1e6),
        "unix_ns": EPOCH * 10**9 + round(t * 1e9),
        "sec": EPOCH + math.floor(t),
        "nsec": round(t % 1 * 1e9),
        "date": datetime(2025, 1, 31, 12) + timedelta(seconds=t),
        "rad": cells(gyro),
        "rad_zyx": cells(gyro[::-1]),
        "deg": cells(np.degrees(gyro)),
        "mdeg": cells(1000 * np.degrees(gyro)),
        "si": cells(accel),
        "si_zyx": cells(accel[::-1]),
        "g": cells(accel / GRAVITY),
        "mg": cells(1000 * accel / GRAVITY),
        "free": cells(free),
        "free_zyx": cells(free[::-1]),
        "free_g": cells(free / GRAVITY),
        "off": cells(gyro + 0.01),
        "off_si": cells(accel + 0.01),
        "xyzw": cells((x, y, z, w)),
        "wxyz": cells((w, x, y, z)),
        "other": cells(np.cos(t + np.arange(3)) * 40),
    }


def table(header, row, times=T):
    """Write a table. In the header, `<>` makes three columns: with x, y and z, or as `<123>`."""
    lines = []
    for line in header.split("\n"):
        names = []
        for name in line.split(","):
            before, mark, rest = name.partition("<")
            axes, _, after = rest.partition(">")
            names += [before + axis + after for axis in axes or "xyz"] if mark else [name]
        lines.append(",".join(names))
    rows = [row.format(**_fields(index, float(t))) for index, t in enumerate(times)]
    return "\n".join([*lines, *rows, ""])
