"""What words in headings and cells mean."""

from __future__ import annotations

import re

from relspec.quantities import unit_called
from relspec.tables.grid import folded

YES_OR_NO = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}
_PASSES = "pass passed p ok okay success successful go accept accepted ✓ ✔"
_FAILURES = "fail failed failure f nok notok unsuccessful nogo reject rejected ✗ ✘"
RESULTS = dict.fromkeys(_PASSES.split(), True) | dict.fromkeys(_FAILURES.split(), False)

OF_FAILURE = re.compile(
    r"fail|partial|damag|defect|reject|\bduds?\b|misfire|fault|\bnok\b|no.?go|\bng\b|anomal|broke|crack|leak|\bloss|\blost|"
    r"unsucc|\bbad\b|non.?conform|\berror|\bnot (?:ok|pass)|ausfall|ausfäll|fehler|отказ|брак"
)
OF_PASSING = re.compile(
    r"(?<!not )\bpass|\bsucc|(?<!not )\bok\b|\bgood\b|accept|(?<!no )(?<!no-)\bgo\b|\bworked|erfolg|успе"
)
OF_TRIALS = re.compile(
    r"trials?|\btested\b|\btests\b|shots\b|\bfired\b|firings|\bqty|quantity|\bcount\b|sample size|\bsamples\b|"
    r"launches|flights|attempts|\bunits\b|\bpcs\b|\btotal\b|^n$|\b(?:number|no|#) of\b|inspected|anzahl|количество"
)
OF_AGE = re.compile(
    r"\baged?\b|\bage?ing\b|time ?point|\bstor(?:age|ed)\b|"
    r"\bpull\b|shelf|elapsed|^time\b|\balter\b|возраст|срок"
)
OF_TEMPERATURE = re.compile(r"\btemp|° ?[cf]\b|\bdeg ?[cf]\b|celsius|fahrenheit|kelvin|температур")
OF_RESULT = re.compile(r"outcome|status|verdict|result|disposition|ergebnis|результат")
OF_NUMBERING = re.compile(
    r"^(?:no|nr|n°|#|id|row|line|index)$|\b(?:no|nr|number|id|code)$|#$|serial|sample|specimen|replicate|\brep\b|"
    r"\b(?:run|unit|lot|batch|vial|operator|analyst|shot|test|flight|date|year)$"
)
# What wears a part, but is no time.
_NOT_TIMES = frozenset(
    ["m", "cycle", "cycles", "km", "mile", "miles", "shots", "rounds", "flights", "starts", "operations", "revs"]
)


def heading_words(heading: str) -> str:
    """Folded, with `_`, `.` and the like made spaces."""
    return " ".join(re.sub(r"[_.:?]", " ", folded(heading)).split())


def plain_word(text: str) -> str:
    """A cell's word, however it is spaced or parted; and `1.0` as `1`."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|\.$", "", re.sub(r"^'?([01])[.,]0+$", r"\1", folded(text)))


def units_in(heading: str) -> list[str]:
    """The units of time that a heading names. One letter counts only where a unit would stand."""
    text = folded(heading)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 1]
    words += re.findall(r"(?:^|[(\[,/_]|\b(?:in|per))[\s\d^e]*([^\W\d_])\s*(?=$|[)\]]|\^?[-−]1)", text)
    units = list(dict.fromkeys(filter(None, map(unit_called, words))))
    # In `Min age (months)` it is a minimum.
    return [unit for unit in units if unit not in ("minute", "second")] or units


def is_no_time(word: str) -> bool:
    return folded(word) in _NOT_TIMES


def looks_like_a_number(text: str) -> bool:
    return bool(re.fullmatch(r"'?[<≤]? ?[-+−]?[0-9.,][0-9.,'’ _]*(?:[eE][-+]?[0-9]+)? ?%?", text))


def are_mostly_numbers(texts: list[str]) -> bool:
    return 2 * sum(map(looks_like_a_number, texts[:500])) > len(texts[:500])


def are_yes_or_no(texts: list[str]) -> bool:
    return bool(texts) and all(plain_word(text) in YES_OR_NO for text in texts)


def are_calendar_years(texts: list[str]) -> bool:
    return bool(texts) and all(re.fullmatch(r"(?:19|20)[0-9]{2}(?:[.,][0-9]+)?", text) for text in texts)
