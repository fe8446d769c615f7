"""Pieces of messages: lists, suggestions, and users' text made safe to print."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

_MOST_CANDIDATES = 20_000
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Users' text with nothing left in it that a terminal or an XML reader would act on."""
    return _UNPRINTABLE.sub(lambda match: " " if match[0] in "\t\n" else "\ufffd", text)


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `word` most probably misspells: by case first, then by likeness."""
    from difflib import get_close_matches

    by_case = {candidate.casefold(): candidate for candidate in islice(candidates, _MOST_CANDIDATES)}
    folded = word.casefold()[:200]
    if folded in by_case:
        return by_case[folded]
    close = get_close_matches(folded, by_case, n=1, cutoff=0.65)
    return by_case[close[0]] if close else None


def suggestion(word: str, candidates: Iterable[str], otherwise: str = "") -> str:
    match = nearest(word, candidates)
    return f"did you mean `{match}`?" if match else otherwise


def listing(words: Iterable[str], last: str = "and", most: int = 12, quote: str = "`") -> str:
    """`a`, `b` and `c`; a long list is cut short."""
    items = [f"{quote}{word}{quote}" for word in words]
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def columns(text: str) -> int:
    """The width of text in a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
