"""Readers and writers: tables, NPZ series, bags, parameter files and results."""
