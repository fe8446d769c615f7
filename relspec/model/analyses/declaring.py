"""This module lets a kind of analysis declare each of its keys once, as a typed field of its class.

The checks, the editor's completion and the manual all read the keys from those fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, dataclass_transform

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model.analysis import Analysis, AnalysisKind
from relspec.model.keys.values import Key, Keys


@dataclass_transform(kw_only_default=True, frozen_default=True)
def analysis_kind(kind: type[AnalysisKind]) -> type[AnalysisKind]:
    """Turn a subclass of `Analysis` into a frozen data class whose fields are passed by keyword."""
    return dataclass(frozen=True, kw_only=True, eq=False, repr=False)(kind)


def keyed(key: Key) -> Any:
    """Return a data class field whose value is read from the key that has the same name as the field."""
    return field(metadata={"key": key})


def field_keys(kind: type[Analysis]) -> Keys:
    """Return the keys that a kind of analysis declares with `keyed`, by name."""
    return {each.name: each.metadata["key"] for each in fields(kind) if "key" in each.metadata}


def keys_of_other_methods(
    analysis: Analysis, method: str, methods_of: Mapping[str, tuple[str, ...]]
) -> Iterator[Diagnostic]:
    """Yield an error for each key that is written but does not apply to the chosen `method`.

    `methods_of` maps each key that only some methods use to those methods.
    """
    for key, methods in methods_of.items():
        if key in analysis.given and method not in methods:
            message = f"`{key}` does not apply to `method = {method}`"
            yield error("conflicting-keys", analysis.given[key], message, f"that key is for {listing(methods)}")
