"""Small helpers for messages."""

import difflib
from collections.abc import Iterable
from typing import SupportsIndex


def counted(count: SupportsIndex, noun: str) -> str:
    """Return "1 tie" or "2 ties"."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object], most: int | None = None) -> str:
    """Join names with commas, without repeats, and say how many are left out past ``most``."""
    texts = list(dict.fromkeys(map(str, names)))
    if most is None or len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Known: {listed(choices, 40)}."
