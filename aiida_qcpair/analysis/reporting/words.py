"""Small helpers for the report's sentences."""

from collections.abc import Sequence


def listed(words: Sequence[str]) -> str:
    """As in "A, B and C"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def signed(energy: float) -> str:
    return f"{energy:+.1f}".replace("-", "−")
