"""The one error for bad input, and phrases for its messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user can correct. The message names the place and the remedy."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, or else lists them."""
    known = list(choices)
    same = [choice for choice in known if str(choice).casefold() == str(word).casefold()]
    if nearest := same or difflib.get_close_matches(word, known, n=1):
        return f"Did you mean {nearest[0]}?"
    more = ", …" if len(known) > 20 else ""
    return f"Choose from {', '.join(known[:20])}{more}."


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    names = list(items)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(str(name)[:80] for name in names[:most]) + more
