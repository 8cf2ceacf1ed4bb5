"""Kinestate spacecraft."""
