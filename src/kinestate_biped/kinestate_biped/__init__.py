"""Kinestate biped."""
