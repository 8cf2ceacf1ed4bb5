"""Counts of what was used and dropped, with the last reason for each kind of drop."""

from collections import Counter


class Tally:
    """What happened to the data.

    Attributes:
        used: Samples that gave an estimate.
        gaps: Pauses that were not integrated across.
        restarts: Times that the estimator started afresh because time went back or it was stuck.
    """

    def __init__(self) -> None:
        self.used = self.gaps = self.restarts = 0
        self._counts: Counter[tuple[str, str]] = Counter()
        self._reasons: dict[tuple[str, str], str] = {}
        self._notes: dict[str, str] = {}
        self._fresh: set[str] = set()

    def drop(self, source: str, cause: str, reason: str, count: int = 1) -> None:
        """Count messages or rows that one source lost to one cause."""
        self._counts[source, cause] += count
        self._reasons[source, cause] = reason
        self._fresh.add(f"{source} {cause}")

    def note(self, key: str, sentence: str) -> None:
        """Record an event that is no drop, replacing the last of its kind."""
        self._notes[key] = sentence
        self._fresh.add(key)

    def dropped(self) -> dict[str, int]:
        """Return the drops by cause."""
        by_cause: Counter[str] = Counter()
        for (_, cause), count in self._counts.items():
            by_cause[cause] += count
        return dict(by_cause)

    def sentences(self) -> dict[str, str]:
        """Describe every kind of drop and event so far."""
        return self._notes | {
            f"{source} {cause}": (
                f"{source}: dropped {count} ({cause}): {self._reasons[source, cause]}"
            )
            for (source, cause), count in self._counts.items()
        }

    def news(self) -> dict[str, str]:
        """Describe the kinds that occurred since the last call."""
        fresh, self._fresh = self._fresh, set()
        return {key: text for key, text in self.sentences().items() if key in fresh}
