"""The simulator under its released name; it lives in `kinestate_gait.simulation`."""

from kinestate_gait.simulation.walking import SPEEDS, Rig, Step, Walk, after_standing, walk

__all__ = ["SPEEDS", "Rig", "Step", "Walk", "after_standing", "walk"]
