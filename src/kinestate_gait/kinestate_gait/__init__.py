"""Kinestate gait."""
