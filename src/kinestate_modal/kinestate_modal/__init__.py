"""Kinestate modal."""
