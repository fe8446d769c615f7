"""This module recognises the headings that other tools write, such as `State End Time` for the age.

Such a heading is an *alias*. An alias supplies only a column that the table lacks under relspec's own name, and only if
no other heading could supply it. So a new alias cannot displace a column that an earlier release read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from relspec.quantities import time_unit_named
from relspec.tables import words
from relspec.tables.requests import COUNTS, Request
from relspec.tables.wide import age_in_heading, is_temperature_heading

# These patterns match a whole heading, as `_without_unit` returns it.
_AGE = re.compile(
    r"|time|times|ttf|time to fail(?:ure)?|to failure|fail(?:ure)? times?|state end time|time to f or s|life ?time|"
    r"survival time|time ?point|(?:storage|elapsed) time"
)
_INTERVAL_START = re.compile(r"start(?: time)?|from|left|lower|last inspected|last inspection|time ?1?")
_INTERVAL_END = re.compile(r"end(?: time)?|to|right|upper|state end time|time ?2")
_LAST_SEEN_WORKING = re.compile(r"last inspected|last inspection")
_LIFE_RESULT = re.compile(
    r"(?:state |condition )?f(?: or | )[sc]|state|status|event|cens(?:or(?:ed|ing)?)?(?: (?:code|indicator))?"
)
_FREQUENCY = re.compile(r"freq|frequency|number in state")
_LEVEL = re.compile(r"stimulus|(?:stimulus|test|stress) level")
_RESPONSE = re.compile(r"response|responded|fired?|go no go|fire no fire")
_CUMULATIVE = re.compile(r"\b(?:cum|cumul\w*|accumulated|running total(?: of)?|to date)\b")
_COUNT_NAMES = {"trials": "trials", "failures": "failures", "passes": "passes", "successes": "passes"}
# Abbreviations such as `Min`, `Std` and `Tag` name units of time too, but alone they usually mean something else.
_CLEAR_TIME_UNIT = re.compile(r"(?:minute|hour|day|week|month|year|hr|wk|mth|yr)s?|seconds|stunden|tage|monate|jahre")


def is_cumulative_heading(heading: str) -> bool:
    """Return whether a heading says that its column is a running total."""
    return bool(_CUMULATIVE.search(words.heading_words(heading)))


def is_frequency_heading(heading: str) -> bool:
    """Return whether a heading is one that life data tools put above the number of units in a row."""
    return bool(_FREQUENCY.fullmatch(words.heading_words(heading)))


def alias_matches(free: Mapping[int, str], matched: Mapping[str, object], request: Request) -> dict[str, list[int]]:
    """Return the indices of the headings that supply the columns that a row of headings lacks.

    `free` has the headings that are neither matched nor ignored, by index. `matched` has the names already found.
    """
    layout, found = request.layout, dict[str, list[int]]()
    present = {*matched, *request.headings}
    plain = {index: text for index, heading in free.items() if (text := _without_unit(heading)) is not None}

    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [index for index, text in plain.items() if pattern.fullmatch(text)]

    def supply(column: str, indices: list[int]) -> None:
        if column not in present and len(indices) == 1:
            found[column] = indices

    lacks_age = layout.needs_age and "age" not in present and not present >= {"made", "date"}
    if layout.is_of_lifetimes:
        if present.isdisjoint({"result", "failed"}):
            supply("result", matching(_LIFE_RESULT))
        supply("count", [index for index, heading in free.items() if is_frequency_heading(heading)])
        has_result = "result" in found or not present.isdisjoint({"result", "failed"})
        starts, ends = matching(_INTERVAL_START), matching(_INTERVAL_END)
        # Beside a column of results, a start may be the age at which observation began, which is not `since`.
        if lacks_age and not has_result and len(starts) == len(ends) == 1:
            supply("since", starts)
            return found | {"age": ends}
        if lacks_age:
            supply("since", matching(_LAST_SEEN_WORKING))
    elif layout.is_of_shots:
        supply("level", matching(_LEVEL))
        # Beside a number of trials, such a column counts the responses.
        supply("responses" if "trials" in present else "result", matching(_RESPONSE))
    elif layout.has_outcomes and "result" not in present and len(present & set(COUNTS)) < 2:
        for index, heading in free.items():
            name = _CUMULATIVE.sub("", words.heading_words(heading)).strip(" ()")
            if is_cumulative_heading(heading) and name in _COUNT_NAMES:
                supply(_COUNT_NAMES[name], [index])
    if lacks_age:
        supply("age", matching(_AGE))
    if layout.is_of_drift and "value" not in present:
        if lacks_age and "age" not in found:
            columns = [index for index, heading in free.items() if age_in_heading(heading, must_have_unit=True)]
        else:
            columns = [index for index, heading in free.items() if is_temperature_heading(heading)]
        if len(columns) > 1:
            found["value"] = columns
    return found


def _without_unit(heading: str) -> str | None:
    """Return a heading's words without its unit. Return an empty text if it is only a unit of time, or else None."""
    text = words.heading_words(heading)
    outside_brackets = re.sub(r"[(\[].*[)\]]", " ", text)
    parts = re.findall(r"[^\W_]+", outside_brackets)
    if len(parts) == 1 and _CLEAR_TIME_UNIT.fullmatch(parts[0]):
        return ""
    kept = [part for part in parts if part != "in" and (len(part) == 1 or not time_unit_named(part))]
    if kept[-1:] in (["h"], ["d"]):
        kept.pop()
    return " ".join(kept) or None
