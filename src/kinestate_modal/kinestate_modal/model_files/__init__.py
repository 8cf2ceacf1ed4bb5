"""Mode files from finite-element solvers and modal tests. Reading one never runs code from it."""

from kinestate_modal.model_files.loading import LENGTH_UNITS, load_model

__all__ = ["LENGTH_UNITS", "load_model"]
