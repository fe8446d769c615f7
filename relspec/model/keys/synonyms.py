"""This module knows the words that users often write in place of a key, so that a hint can offer the right one."""

from __future__ import annotations

from collections.abc import Container

# The nearest spelling would miss these, or would be wrong: `failed` is nearer to `fixed` than to `failures`.
_KEYS_MEANT = {
    "shared": ("sharing",),
    "age": ("at",),
    "at": ("age",),
    "tested_at": ("age", "at"),
    "failed": ("failures",),
    "fails": ("failures",),
    "tested": ("trials",),
    "max": ("upper",),
    "min": ("lower",),
    "temperature": ("stored_at",),
    "sample": ("tested",),
    "all_fire": ("applied",),
    "no_fire": ("withstand",),
}


def meant_key(name: str, keys: Container[str]) -> str:
    """Return the key of a statement that a word probably means, or else the word itself."""
    return next((key for key in _KEYS_MEANT.get(name, ()) if key in keys), name)
