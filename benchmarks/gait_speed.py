"""The gait estimator's time per sample beside ahrs Madgwick (streamed) and vqf."""

import functools

import numpy as np
from ahrs.filters import Madgwick
from vqf import VQF

from benchmarks.common import paired_times, print_table
from kinestate_gait import GaitEstimator, GaitSample
from kinestate_gait.simulation.walking import SPEEDS, Rig, after_standing, walk

RATE = 200.0
STREAMED = 5_000


@functools.cache
def times() -> dict[str, tuple[float, float]]:
    """Return the peer's and our CPU seconds per sample, on a walk with force."""
    log = walk(after_standing([SPEEDS["normal"]] * 250), Rig(rate=RATE)).recording
    stamps = np.round(log["t"] * 1e9).astype(np.int64)
    gyro, accel = (np.column_stack([log[kind + axis] for axis in "xyz"]) for kind in "ga")
    columns = (stamps, gyro, accel, log["heel"], log["toe"])
    samples = list(map(GaitSample, *(column[:STREAMED].tolist() for column in columns)))
    pairs = list(zip(gyro[:STREAMED], accel[:STREAMED], strict=True))

    def madgwick() -> None:
        peer, quat = Madgwick(frequency=RATE), np.array([1.0, 0.0, 0.0, 0.0])
        for rate, force in pairs:
            quat = peer.updateIMU(quat, rate, force)

    def stream() -> None:
        estimator = GaitEstimator()
        for sample in samples:
            estimator.update(sample)

    def vqf() -> None:
        peer = VQF(1 / RATE)
        for rate, force in pairs:
            peer.update(rate, force)
            peer.getQuat6D()

    streamed = paired_times(madgwick, stream, vqf)
    batched = paired_times(
        lambda: VQF(1 / RATE).updateBatch(gyro, accel),
        lambda: GaitEstimator().update_batch(*columns),
    )
    return {
        "gait_stream": (streamed[0] / STREAMED, streamed[1] / STREAMED),
        "streamed vqf, attitude alone": (streamed[2] / STREAMED, streamed[1] / STREAMED),
        "gait_batch": (batched[0] / len(stamps), batched[1] / len(stamps)),
    }


def ratios() -> dict[str, float]:
    """Return the peer's time over ours."""
    return {key: peer / ours for key, (peer, ours) in times().items() if key.startswith("gait_")}


def main() -> None:
    """Print the times and their ratios."""
    rows = [(key, 1e6 * peer, 1e6 * ours, peer / ours) for key, (peer, ours) in times().items()]
    print_table(("Key", "Peer, µs per sample", "Ours, µs per sample", "Ratio"), rows)


if __name__ == "__main__":
    main()
