"""Names the unknowns of a posterior, and says which row of an array of draws contains each of them.

Draws of unknowns are arrays [row, 2, draw]. The two entries of a row depend on the kind of unknown:

| Kind | Rows | Entry 0 | Entry 1 |
|---|---|---|---|
| `DESIGN` | One | p | 1 − p |
| `VALUE` | One | Not used | The rank of the value |
| `LIFE_MODEL` | One for each unknown other than the values | The argument of the formula | Not used |
| `MARGIN` | One | S | 1 − S |
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from relspec.plan.joint import JointModel

DESIGN, VALUE, LIFE_MODEL, MARGIN = "design", "value", "life model", "margin"

# The kind of an unknown, and then the index of its design or link, or the name of its value.
Key = tuple[str, int | str]


def keys_of(joint: JointModel, designs: Iterable[int], links: Iterable[int]) -> list[Key]:
    """Return the keys of the p of these designs and of all the unknowns of these links, without repeats."""
    keys: list[Key] = [(DESIGN, int(design)) for design in designs]
    for link in links:
        life_model = joint.links[link].life_model
        if len(life_model.unknowns) > len(life_model.value_names):
            keys.append((LIFE_MODEL, int(link)))
        keys += [(VALUE, name) for name in life_model.value_names]
    return list(dict.fromkeys(keys))


class UnknownRows(NamedTuple):
    """The layout of an array of draws.

    A link of measurements is always asked for as a `LIFE_MODEL`. It has the key `MARGIN` here if its S is drawn
    directly.
    """

    first_row: Mapping[Key, int]
    row_count: int

    @staticmethod
    def stacked(layouts: Iterable[UnknownRows]) -> UnknownRows:
        """Return the layout of an array in which the rows of several layouts follow one another."""
        first_row: dict[Key, int] = {}
        row_count = 0
        for layout in layouts:
            first_row.update((key, row_count + row) for key, row in layout.first_row.items())
            row_count += layout.row_count
        return UnknownRows(first_row, row_count)
