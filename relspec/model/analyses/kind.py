"""What the language knows of a kind of analysis, and helpers for the checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model.types import Analysis, Gate, Model, parts_of
from relspec.model.values import Keys
from relspec.syntax import tree
from relspec.tables.table import Layout

# A name among the options, the statements that may define it, and how to call those in a message.
Mention = tuple[tree.Name, tuple[str, ...], str]


class Kind(NamedTuple):
    help: str
    keys: Keys
    # Given the analysis, the model and the names that had mistakes of their own.
    check: Callable[[Analysis, Model, frozenset[str]], Iterable[Diagnostic]] = lambda *_: ()
    mentions: Callable[[Mapping[str, Any]], Iterable[Mention]] = lambda _: ()
    # The columns of its `data`, if it has any.
    table: Layout | None = None


def keys_of_other_methods(analysis: Analysis, methods_of: Mapping[str, tuple[str, ...]]) -> Iterator[Diagnostic]:
    method = analysis.options["method"]
    for key, methods in methods_of.items():
        if key in analysis.given and method not in methods:
            message = f"`{key}` does not apply to `method = {method}`"
            yield error("conflicting-keys", analysis.given[key], message, f"it is for {listing(methods)}")


def has_negation(model: Model, name: str) -> bool:
    structures = (model.nodes[part].structure for part in model.below(name))
    return any(isinstance(p, Gate) and p.kind == "not" for s in structures if s is not None for p in parts_of(s))
