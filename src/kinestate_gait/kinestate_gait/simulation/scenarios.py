"""The walks that `kinestate simulate gait` offers."""

import functools
import math
from dataclasses import replace

from kinestate_core.types import GRAVITY
from kinestate_runtime.plugin import Scenario, Simulation

_DESCRIPTIONS = {
    "tour": "Level ground, ramps, stairs, a stop and a turn, with a gyro bias of 2 deg/s.",
    "slow": "Level walking at 0.6 m/s.",
    "normal": "Level walking at 1.2 m/s.",
    "fast": "Level walking at 1.8 m/s.",
    "run": "From standing through walking and jogging to a run at 4.4 m/s, and back.",
    "ramps": "Ramps of 5, 10 and 15 degrees, up and down.",
    "stairs": "A flight up, a turn on the landing, and the flight down.",
    "imu_only": "The tour without load cells.",
    "stuck_cell": "Level walking in which the heel cell freezes under load for ten seconds.",
    "cheap_imu": "Level walking with an IMU that clips at 2 g, lags by 8 ms and sends in bursts.",
}


def _simulate(name: str, seed: int) -> Simulation:
    from kinestate_gait.simulation.walking import RUNS, SPEEDS, Rig, after_standing, walk

    step, rig = SPEEDS.get(name, SPEEDS["normal"]), Rig()
    about_turn = after_standing([step.on_the_spot(math.pi / 3)] * 3, 1.0)
    up, down = [step.on_stairs(0.17)] * 4, [step.on_stairs(-0.17)] * 4
    if name in ("tour", "imu_only"):
        ramp, bend = math.radians(8), [replace(step, turn=math.pi / 8)] * 4
        steps = [step] * 3 + [step.on_ramp(ramp)] * 4 + bend + up + [step] + about_turn
        steps += [step, *down, step, *[step.on_ramp(-ramp)] * 4, step, step]
        rig = Rig(gyro_bias=(0.01, math.radians(2), -0.008))
    elif name == "ramps":
        angles = (0, 5, 10, 15, 0, -15, -10, -5, 0)
        steps = [step.on_ramp(math.radians(angle)) for angle in angles for _ in range(5)]
    elif name == "stairs":
        steps = [step, step, *up, *up, step, *about_turn, step, *down, *down, step, step]
    elif name == "run":
        paces = [step, SPEEDS["fast"], RUNS["jog"]]
        steps = [pace for pace in (*paces, RUNS["run"], *paces[::-1]) for _ in range(4)]
        rig = Rig(rate=200)
    else:
        steps = [step] * 25
    if name == "cheap_imu":
        rig = Rig(rate=200, accel_range=2 * GRAVITY, accel_delay=0.008, burst=0.03)
    result = walk(after_standing(steps), rig, seed)
    recording = result.recording
    if name in ("imu_only", "cheap_imu"):
        del recording["heel"], recording["toe"]
    if name == "stuck_cell":
        recording["heel"][(recording["t"] > 10) & (recording["t"] < 20)] = 400.0
    return Simulation(recording, result.truth)


SCENARIOS = {
    name: Scenario(description, functools.partial(_simulate, name))
    for name, description in _DESCRIPTIONS.items()
}
