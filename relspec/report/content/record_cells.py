"""Formats the cells that the tables of records share: sources, ages, ranges and the author's notes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence

from relspec.assessment.result import Assessment
from relspec.diagnostics import Location, listing
from relspec.model.reading.replacements import is_replacement
from relspec.quantities import digits
from relspec.quantities.times import in_original_unit

# A list of line numbers with more ranges than this is abbreviated.
_MOST_RANGES = 12


class NoteCells:
    """This class formats the author's notes for successive rows of a table, without repeating one down a whole log."""

    def __init__(self) -> None:
        self._above: Sequence[str] = ()

    def text(self, notes: Sequence[str], most: int = 1) -> str:
        """Return the notes of the next row, of which at most `most` are shown. A note may be empty."""
        notes = [note for note in notes if note]
        is_repeat, self._above = notes == self._above, notes
        if not notes:
            return ""
        return (
            "note as above" if is_repeat else "note: " + listing((f"“{note}”" for note in notes), most=most, quote="")
        )


def relative_path(assessment: Assessment, path: str) -> str:
    """Return a path relative to the model's folder, so that a report is the same wherever it is made."""
    if is_replacement(path):
        return path
    model_folder = os.path.dirname(assessment.model.inputs[0].path) or "."
    try:
        return os.path.relpath(path, model_folder).replace(os.sep, "/")
    except ValueError:
        # On Windows, there is no relative path to another drive.
        return path


def source_of(assessment: Assessment, where: Location) -> str:
    """Return a location as `file:line`, with the file relative to the model's folder."""
    place = where.place()
    return f"{relative_path(assessment, place.file)}:{place.line}"


def number_ranges(numbers: list[int]) -> str:
    """List numbers with consecutive ones joined into ranges, so that 1, 2, 3, 7 becomes "1–3, 7"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    ranges = [str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs]
    if len(ranges) > _MOST_RANGES:
        ranges = [*ranges[: _MOST_RANGES - 2], "…", ranges[-1]]
    return ", ".join(ranges)


def age_column(assessment: Assessment, ages: Iterable[float]) -> tuple[str, Callable[[float], str]]:
    """Return the heading of a column of ages, and a function that formats one of its cells.

    Each age is shown in the unit in which it was written. If all have the same unit, it is named in the heading.
    """
    time_unit = assessment.model.settings.time_unit
    written_units = {in_original_unit(age, time_unit)[1] for age in ages if age} or {time_unit}
    if len(written_units) > 1:
        return "Age", lambda age: digits.duration(age, time_unit) if age else "0"
    (unit,) = written_units
    return f"Age ({unit})", lambda age: digits.number(in_original_unit(age, time_unit)[0])


def first_to_last(ordered: list[str]) -> str:
    """Return "first to last", or the one text if both are the same, or an empty string if there is none."""
    if not ordered:
        return ""
    first, last = ordered[0], ordered[-1]
    return first if first == last else f"{first} to {last}"
