"""The walks that `kinestate simulate gait` offers."""

import functools
import math
from dataclasses import replace

from kinestate_runtime.plugin import Scenario, Simulation

_DESCRIPTIONS = {
    "tour": "Level ground, ramps, stairs, a stop and a turn, with a gyro bias of 2 deg/s.",
    "slow": "Level walking at 0.6 m/s.",
    "normal": "Level walking at 1.2 m/s.",
    "fast": "Level walking at 1.8 m/s.",
    "ramps": "Ramps of 5, 10 and 15 degrees, up and down.",
    "stairs": "A flight up, a turn on the landing, and the flight down.",
    "imu_only": "The tour without load cells.",
    "stuck_cell": "Level walking in which the heel cell freezes under load for ten seconds.",
}


def _simulate(name: str, seed: int) -> Simulation:
    from kinestate_gait.simulation.walking import SPEEDS, Rig, after_standing, walk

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
    else:
        steps = [step] * 25
    result = walk(after_standing(steps), rig, seed)
    recording = result.recording
    if name == "imu_only":
        del recording["heel"], recording["toe"]
    if name == "stuck_cell":
        recording["heel"][(recording["t"] > 10) & (recording["t"] < 20)] = 400.0
    return Simulation(recording, result.truth)


SCENARIOS = {
    name: Scenario(description, functools.partial(_simulate, name))
    for name, description in _DESCRIPTIONS.items()
}
