"""A walking biped with the paper's Table I dimensions, and faults to inject into its sensors."""

from kinestate_biped.simulation.injection import inject, paper_faults
from kinestate_biped.simulation.plan import Walk
from kinestate_biped.simulation.sensing import CELLS, simulate

__all__ = ["CELLS", "Walk", "inject", "paper_faults", "simulate"]
