"""Kinestate bringup."""
