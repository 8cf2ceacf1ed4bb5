"""The simulator under its released name; it lives in `kinestate_gait.simulation`."""

from kinestate_gait.simulation.walking import RUNS, SPEEDS, Rig, Step, Walk, after_standing, walk

__all__ = ["RUNS", "SPEEDS", "Rig", "Step", "Walk", "after_standing", "walk"]
