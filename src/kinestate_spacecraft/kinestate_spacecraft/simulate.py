"""The simulator under its released name; it lives in `kinestate_spacecraft.simulation`."""

from kinestate_spacecraft.simulation.flight import Flight, Mission, fly, reference

__all__ = ["Flight", "Mission", "fly", "reference"]
