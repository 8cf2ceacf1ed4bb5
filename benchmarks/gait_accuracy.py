"""The gait estimator's accuracy: beside its peers, on ramps and stairs, and the paper's Table 4."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import imufusion
import numpy as np
import pandas as pd
from ahrs.filters import Madgwick
from gaitmap.trajectory_reconstruction import RtsKalman
from gaitmap.zupt_detection import NormZuptDetector
from scipy.spatial.transform import Rotation
from vqf import VQF

from benchmarks.common import print_table, reference_data
from kinestate_core.types import GRAVITY, Array, Table
from kinestate_gait import GaitBatch, GaitEstimator, GaitParams, GaitSample, Terrain
from kinestate_gait.paper.cutoffs import CutoffFit
from kinestate_gait.simulation.walking import SPEEDS, Rig, after_standing, walk

Filter = Callable[[Table], Array]
SEEDS = range(5)


def read(path: Path) -> Table:
    """Read a table of numbers."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}


def vectors(log: Table, kind: str) -> Array:
    """Return the gyro ("g") or the accelerometer ("a"), shape (n, 3)."""
    return np.column_stack([log[kind + axis] for axis in "xyz"])


def columns(log: Table) -> list[Array]:
    """Return the arguments of `update_batch`."""
    loads = [log[cell] for cell in ("heel", "toe") if cell in log]
    return [np.round(log["t"] * 1e9).astype(np.int64), vectors(log, "g"), vectors(log, "a"), *loads]


def ours(log: Table, **params: object) -> GaitBatch:
    """Run the gait estimator."""
    return GaitEstimator(GaitParams.from_mapping(params)).update_batch(*columns(log))


paper = functools.partial(ours, method="paper")


def without_force(log: Table) -> Table:
    """Leave the IMU alone."""
    return {name: column for name, column in log.items() if name not in ("heel", "toe")}


def rms_degrees(error: Array) -> float:
    """Return the RMS of angles in rad, in degrees."""
    return math.degrees(np.sqrt(np.mean(np.square(error))))


def _pitch(quat_wxyz: Array) -> Array:
    return Rotation.from_quat(np.roll(quat_wxyz, -1, axis=1)).as_euler("ZYX")[:, 1]


def _period(log: Table) -> float:
    return float(np.mean(np.diff(log["t"])))


def _level(log: Table) -> Array:
    """Return a starting attitude as w, x, y, z: by the first reading if it may be gravity."""
    x, y, z = vectors(log, "a")[0]
    if abs(math.hypot(x, y, z) - GRAVITY) > 1:
        return np.array([1.0, 0.0, 0.0, 0.0])
    angles = (math.atan2(-x, math.hypot(y, z)), math.atan2(y, z))
    return np.roll(Rotation.from_euler("YX", angles).as_quat(), 1)


def _vqf(log: Table, tau: float) -> Array:
    peer = VQF(_period(log), tauAcc=tau)
    return _pitch(peer.updateBatch(vectors(log, "g"), vectors(log, "a"))["quat6D"])


def _madgwick(log: Table, gain: float) -> Array:
    peer = Madgwick(
        vectors(log, "g"), vectors(log, "a"), Dt=_period(log), gain=gain, q0=_level(log)
    )
    return _pitch(peer.Q)


def _imufusion(log: Table, gain: float) -> Array:
    rate = 1 / _period(log)
    peer, bias = imufusion.Ahrs(), imufusion.Bias()
    rejection = {"acceleration_rejection": 10, "rejection_timeout": 5}
    peer.set_settings(imufusion.AhrsSettings(sample_rate=rate, gain=gain, **rejection))
    bias.set_settings(imufusion.BiasSettings(sample_rate=rate))
    peer.set_quaternion(_level(log)).skip_startup()
    readings = zip(np.degrees(vectors(log, "g")), vectors(log, "a") / GRAVITY, strict=True)
    turns = [peer.update_no_magnetometer(bias.update(g), a).get_quaternion() for g, a in readings]
    return _pitch(np.array(turns, float))


PEERS = {
    "vqf, tauAcc": (_vqf, (0.5, 1.0, 2.0, 3.0, 6.0)),
    "imufusion, 10° rejection, gain": (_imufusion, (0.5, 1.0, 2.0, 4.0, 8.0)),
    "ahrs Madgwick, gain": (_madgwick, (0.033, 0.06, 0.1, 0.2)),
}


def _marker_walk(folder: Path, side: str) -> tuple[Table, Table]:
    """Return a walk with loads derived from its markers, which only the paper's method is given."""
    log, truth = (read(folder / f"gaitmap_walk_{side}{end}.csv") for end in ("", "_truth"))
    for cell in ("heel", "toe"):
        log[cell] = 400 * np.interp(log["t"], truth["t"], truth[f"{cell}_down_derived"])
    return log, truth


def _conditions(log: Table) -> Iterator[tuple[Table, float]]:
    """Yield the walk as recorded and with each injected fault, and when its scoring starts."""
    limit = 1.7 * GRAVITY
    yield log, 3.0
    yield {**log, "gy": log["gy"] + math.radians(3)}, 3.0
    yield {**log, **{axis: log[axis].clip(-limit, limit) for axis in ("ax", "ay", "az")}}, 3.0
    yield {name: column[log["t"] >= 5.1] for name, column in log.items()}, 8.1


def _marker_error(run: Filter, log: Table, start: float, truth: Table) -> float:
    moving = truth["t"][np.abs(truth["pitch"]) > 0.2]
    scored = (truth["t"] >= max(start, moving[0] - 0.3)) & (truth["t"] <= moving[-1] + 0.3)
    return rms_degrees((np.interp(truth["t"], log["t"], run(log)) - truth["pitch"])[scored])


def beside_peers(folder: Path) -> None:
    """Pitch against optical markers. Each peer gets its best single setting over all the cases."""
    walks = [_marker_walk(folder, side) for side in ("left", "right")]
    filters: dict[str, Filter] = {
        "robust, IMU only": lambda log: ours(without_force(log)).rpy[:, 1],
        "paper": lambda log: paper(log).rpy[:, 1],
        "paper, mid_stance_only": lambda log: paper(log, mid_stance_only=True).rpy[:, 1],
    }

    def errors(run: Filter) -> Array:
        return np.array([[_marker_error(run, *c, u) for c in _conditions(log)] for log, u in walks])

    found = {name: errors(run) for name, run in filters.items()}
    for name, (peer, choices) in PEERS.items():
        tried = {x: errors(lambda log, peer=peer, x=x: peer(log, x)) for x in choices}
        best = min(tried, key=lambda x, tried=tried: tried[x].mean())
        found[f"{name} {best:g}"] = tried[best]
    rows = [[name, *(f"{a:.2f} / {b:.2f}" for a, b in each.T)] for name, each in found.items()]
    print("Pitch RMS against markers in degrees, left / right foot:\n")
    print_table(
        ("Filter", "As recorded", "3 °/s bias", "Clipped at 1.7 g", "Mid-stride start"), rows
    )


def _agreement(batch: GaitBatch, truth: Table) -> float:
    stance = np.interp(truth["t"], batch.stamp / 1e9, batch.phase > 0) > 0.5
    known = np.isfinite(truth["contact"]) & (truth["t"] > truth["t"][0] + 1)
    return 100 * float(np.mean((stance == truth["contact"])[known]))


def _span(values: list[float]) -> str:
    return f"{min(values):.1f} to {max(values):.1f}" if values else ""


def contact_and_terrain(folder: Path) -> None:
    """Contact against insoles and markers, and terrain against each recording's label."""
    rows = []
    for group in ("moticon", "gaitmap_walk"):
        found: dict[str, list[float]] = {"force": [], "imu": [], "paper": []}
        for path in sorted(folder.glob(f"{group}*_truth.csv")):
            log, truth = read(path.with_name(path.name.replace("_truth", ""))), read(path)
            found["imu"].append(_agreement(ours(without_force(log)), truth))
            if "heel" in log:
                found["force"].append(_agreement(ours(log), truth))
                found["paper"].append(_agreement(paper(log), truth))
        rows.append([group, *map(_span, found.values())])
    print("Samples with the right contact, %:\n")
    print_table(("Recordings", "robust, force", "robust, IMU only", "paper"), rows)

    rows = []
    stairs = [(f"gaitmap_stairs_{way}", f"stairs_{way}") for way in ("up", "down")]
    for group, label in (("gaitmap_walk", "level"), ("stroke", "level"), *stairs):
        paths = [path for path in sorted(folder.glob(f"{group}*.csv")) if "truth" not in path.name]
        right = [[s.terrain == label for s in ours(read(path)).strides] for path in paths]
        shares = _span([100 * float(np.mean(each)) for each in right])
        rows.append([group, label, len(paths), sum(map(len, right)), shares])
    print_table(("Recordings", "Label", "Feet", "Strides", "Read as the label, %"), rows)


def _cycle_error(batch: GaitBatch, truth: Table) -> float:
    """Return the RMS in % of a stride, from the third true heel strike, leaving out pauses."""
    t, down = batch.stamp / 1e9, truth["t"][truth["contact"] == 1]
    strikes = down[1:][np.diff(down) > 0.2]
    durations = np.diff(strikes)
    true = np.interp(t, strikes, np.arange(len(strikes)), left=np.nan, right=np.nan)
    walked = np.flatnonzero(durations < 1.5 * np.median(durations))
    error = ((batch.cycle - true + 0.5) % 1 - 0.5)[np.isin(np.floor(true), walked[walked >= 2])]
    return 100 * math.sqrt(np.nanmean(error**2))


def for_a_controller(folder: Path) -> None:
    """The error of `cycle`, and how often `terrain` knows of stairs 50 ms before the heel lands."""
    rows = []
    for group in ("gaitmap_walk", "moticon"):
        found: dict[str, list[float]] = {"force": [], "imu": []}
        for path in sorted(folder.glob(f"{group}*_truth.csv")):
            log, truth = read(path.with_name(path.name.replace("_truth", ""))), read(path)
            found["imu"].append(_cycle_error(ours(without_force(log)), truth))
            found["force"] += [_cycle_error(ours(log), truth)] if "heel" in log else []
        rows.append([group, *map(_span, found.values())])
    print("Error of cycle, RMS in % of a stride:\n")
    print_table(("Recordings", "With force", "IMU only"), rows)

    rows, stairs = [], {Terrain.STAIRS_UP: 1, Terrain.STAIRS_DOWN: -1}
    for group in ("gaitmap_stairs_up", "gaitmap_stairs_down", "gaitmap_walk", "stroke"):
        agreed = []
        for path in sorted(folder.glob(f"{group}*t.csv")):
            batch = ours(read(path))
            strikes = batch.stamp[1:][(batch.phase[1:] > 0) & (batch.phase[:-1] == 0)]
            for stride in batch.strides:
                before = strikes[strikes <= stride.stamp][-1] - 50_000_000
                early = list(Terrain)[batch.terrain[batch.stamp <= before][-1]]
                agreed.append(stairs.get(early) == stairs.get(stride.terrain))
        rows.append([group, len(agreed), sum(agreed)])
    print_table(("Recordings", "Strides", "Stairs or not, known 50 ms before landing"), rows)


def _gaitmap(log: Table, threshold: float) -> Array:
    """Return the path by gaitmap's smoother, which sees the whole walk and takes it to be level."""
    readings = np.c_[vectors(log, "a"), np.degrees(vectors(log, "g"))]
    data = pd.DataFrame(readings, columns=[f"{k}_{axis}" for k in ("acc", "gyr") for axis in "xyz"])
    rests = NormZuptDetector(
        window_length_s=0.05,
        window_overlap=0.5,
        metric="maximum",
        inactive_signal_threshold=threshold,
    )
    smoother = RtsKalman(initial_orientation=np.roll(_level(log), -1), zupt_detector=rests)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smoother.estimate(data, sampling_rate_hz=1 / _period(log)).position_.to_numpy()[1:]


def stride_length(folder: Path) -> None:
    """Stride length beside gaitmap's, whose path is read at our footfalls."""
    measured = {"walk": 40.6, "run_a": 39.8, "run_b": 93.4}  # m, by a marker and by a ruler
    logs = [read(folder / f"{name}.csv") for name in measured]
    batches = [ours(without_force(log)) for log in logs]
    found = {"robust": [np.array([s.length for s in batch.strides], float) for batch in batches]}
    for threshold in (34, 60, 90, 130):
        lengths = found[f"gaitmap RtsKalman, rest below {threshold} °/s"] = []
        for log, batch in zip(logs, batches, strict=True):
            ends = np.r_[0, np.searchsorted(batch.stamp, [s.stamp for s in batch.strides])]
            lengths.append(np.hypot(*np.diff(_gaitmap(log, threshold)[ends, :2], axis=0).T))
    rows = []
    for name, each in found.items():
        sums = zip(each, measured.values(), strict=True)
        row = [f"{100 * (np.nansum(lengths) / true - 1):+.1f}" for lengths, true in sums]
        apart = 100 * np.sqrt(np.nanmean((each[0] - found["robust"][0]) ** 2))
        rows.append([name, *row, f"{apart:.1f}"])
    header = [f"{name}, % of {true} m" for name, true in measured.items()]
    print_table(("Method", *header, "The walk's strides less ours, cm RMS"), rows)


def terrain_in_simulation() -> None:
    """Slope, length, rise and terrain of steady strides, at three speeds and several rates."""
    grounds = [(f"{angle:+d}°", "on_ramp", math.radians(angle)) for angle in range(-15, 16, 5)]
    grounds += [("stairs up", "on_stairs", 0.17), ("stairs down", "on_stairs", -0.17)]
    rows = []
    for name, kind, size in grounds:
        errors, right = [], {True: [], False: []}
        for step in SPEEDS.values():
            for seed, rate in zip(SEEDS, (50, 100, 100, 200, 1000), strict=True):
                random = np.random.default_rng(seed)
                bias = tuple(random.normal(0, 0.02, 3))
                rig = Rig(mass=random.uniform(40, 120), rate=rate, jitter=0.3, gyro_bias=bias)
                steps = after_standing([step] * 2 + [getattr(step, kind)(size)] * 9)
                result = walk(steps, rig, seed)
                for force in (True, False):
                    log = result.recording if force else without_force(result.recording)
                    found = {
                        int(np.searchsorted(result.landings, s.stamp / 1e9)) - 1: s
                        for s in ours(log).strides
                    }
                    for index, true in list(enumerate(result.steps))[3:]:
                        stride = found.get(index)
                        right[force].append(stride is not None and stride.terrain == true.terrain)
                        if stride and stride.length is not None:
                            fields = ("slope", "length", "rise")
                            errors.append([getattr(stride, f) - getattr(true, f) for f in fields])
        rms = np.sqrt(np.mean(np.square(errors), axis=0)) * [180 / math.pi, 1000, 1000]
        shares = [f"{100 * np.mean(hits):.1f}" for hits in right.values()]
        rows.append([name, len(right[True]), f"{rms[0]:.2f}", *map(round, rms[1:]), *shares])
    header = ("Ground", "Strides", "Slope RMS, °", "Length RMS, mm", "Rise RMS, mm")
    print_table((*header, "Right with force, %", "Right by IMU, %"), rows)


def table_4() -> None:
    """The TVCF, fitted at normal speed, against a fixed filter fitted at each speed."""
    fits, walks = {}, {}
    for speed, step in SPEEDS.items():
        result = walks[speed] = walk(after_standing([step] * 40), Rig(rate=1 / 0.012))
        samples = list(map(GaitSample, *(column.tolist() for column in columns(result.recording))))
        fits[speed] = [
            CutoffFit(
                GaitEstimator, samples, result.truth["pitch"], GaitParams(mid_stance_only=only)
            )
            for only in (False, True)
        ]
    fitted = [fit.varying() for fit in fits["normal"]]
    published = (GaitParams.cutoff_low, GaitParams.cutoff_high)
    rows = []
    for speed, (table_3, mid_stance) in fits.items():
        fixed, result = table_3.fixed(), walks[speed]
        errors = (
            table_3.error(fixed, fixed),
            table_3.error(*published),
            table_3.error(*fitted[0]),
            mid_stance.error(*fitted[1]),
            ours(result.recording).rpy[:, 1] - result.truth["pitch"],
        )
        rows.append([speed, fixed, *(f"{rms_degrees(error):.2f}" for error in errors)])
    names = [f"{low:.2g} and {high:.2g}" for low, high in (published, *fitted)]
    header = ("Speed", "Best fixed cut-off, rad/s", "Fixed", f"TVCF, published {names[0]}")
    print("Pitch RMS in degrees:\n")
    print_table(
        (*header, f"TVCF, fitted {names[1]}", f"Mid-stance only, fitted {names[2]}", "robust"), rows
    )


def main() -> None:
    """Print every table."""
    if folder := reference_data():
        beside_peers(folder / "gait")
        contact_and_terrain(folder / "gait")
        for_a_controller(folder / "gait")
        stride_length(folder / "../field/gait")
    terrain_in_simulation()
    table_4()


if __name__ == "__main__":
    main()
