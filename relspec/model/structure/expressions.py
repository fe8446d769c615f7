"""This module defines the expression tree of a structure, such as `series(valve, parallel(2 * pump))`.

A *node* is a component, an assembly or a system. A *structure* says how an assembly or a system depends on other
nodes. It is built from references to nodes, copies and gates. A node that is named in several places is one physical
item, which those places share. Copies, in contrast, are separate physical items, except for the parts that they
are said to be *sharing*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from relspec.diagnostics import Span

# The ends `in` and `out` of a network. They are negative, so that they differ from the index of every input.
ENTRY, EXIT = -1, -2
# The greatest number of physical units that a node may contain, copies included.
MAX_UNITS = 1_000_000


class Ref(NamedTuple):
    """A reference is a name together with the place in the source where it was written."""

    name: str
    span: Span


class Copies(NamedTuple):
    """The expression `number * of` stands for that many separate physical copies of a structure.

    The structure of `assembly b like a` is one copy of the structure of `a`.
    """

    number: int
    of: Structure
    span: Span
    # The nodes that the user listed as not to be copied.
    sharing: tuple[Ref, ...] = ()
    # All the nodes that are not copied: those that are listed, and the nodes in them. See `sharing.py`.
    shared: frozenset[str] = frozenset()
    # The assembly whose structure `of` is, if this is the structure of a `like` assembly.
    like: str = ""


class Gate(NamedTuple):
    """A gate works or fails according to which of its inputs work."""

    # One of "series", "parallel", "vote", "not" and "network".
    kind: str
    inputs: tuple[Structure, ...]
    # For a vote (a k-out-of-n gate), the number k of inputs that must work. It is 0 for the other kinds.
    need: int = 0
    # For a network, its directed links as (start, end). Each end is an index into `inputs`, `ENTRY` or `EXIT`.
    links: tuple[tuple[int, int], ...] = ()


Structure = Ref | Copies | Gate


def width(structure: Structure) -> int:
    """Return the number of gate inputs that a structure counts as: 3 for `3 * pump`, and 1 for a name or a gate."""
    return structure.number if isinstance(structure, Copies) else 1


def subexpressions(structure: Structure, into_copies: bool = True) -> Iterator[Structure]:
    """Yield a structure and all the expressions that are written inside it, in reading order.

    References to other nodes are not followed. If `into_copies` is false, copies are yielded without their contents.
    """
    pending = [structure]
    while pending:
        part = pending.pop()
        yield part
        if isinstance(part, Gate):
            pending += reversed(part.inputs)
        elif isinstance(part, Copies) and into_copies:
            pending.append(part.of)


def has_negation(structure: Structure | None) -> bool:
    """Return whether a `not` gate is written in a structure, without looking into the nodes that it names."""
    return structure is not None and any(
        isinstance(part, Gate) and part.kind == "not" for part in subexpressions(structure)
    )


def with_copies_changed(structure: Structure, change: Callable[[Copies], Copies]) -> Structure:
    """Return a structure in which `change` has been applied to all the copies written in it, innermost first."""
    if isinstance(structure, Copies):
        return change(structure._replace(of=with_copies_changed(structure.of, change)))
    if isinstance(structure, Gate):
        return structure._replace(inputs=tuple(with_copies_changed(part, change) for part in structure.inputs))
    return structure
