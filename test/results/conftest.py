from results.commands import kinestate

__all__ = ["kinestate"]
