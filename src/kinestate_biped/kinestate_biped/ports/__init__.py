"""The biped's topics, columns and diagnostics."""

from kinestate_biped.ports.connections import BipedPorts

__all__ = ["BipedPorts"]
