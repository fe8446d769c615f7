"""This module contains the vocabulary by which headings and cells are recognised.

The `..._WORDS` patterns are searched for in the result of `heading_words`. They include some German and Russian words.
The keys of `YES_OR_NO` and `RESULTS` are results of `plain_word`.
"""

from __future__ import annotations

import re

from relspec.quantities import time_unit_named
from relspec.tables.grid import folded

YES_OR_NO = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}
_PASSES = "pass passed p ok okay success successful go accept accepted ✓ ✔"
_FAILURES = "fail failed failure f nok notok unsuccessful nogo reject rejected ✗ ✘"
# The built-in words for a result: True for a pass and False for a failure.
RESULTS = dict.fromkeys(_PASSES.split(), True) | dict.fromkeys(_FAILURES.split(), False)
# In a table of lifetimes these words mean that a unit had not failed, and so is right-censored.
_SURVIVALS = "s c censored suspended suspension right rightcensored survived survivor unfailed"
SURVIVALS = frozenset(_SURVIVALS.split())
# In a sensitivity test these words say whether a unit responded, in addition to the words for results.
_RESPONSES = "fire fired response responded function functioned ignition ignited detonation detonated"
_NON_RESPONSES = "nofire notfired noresponse nonresponse nofunction noignition nodetonation misfire dud"
RESPONSES = dict.fromkeys(_RESPONSES.split(), True) | dict.fromkeys(_NON_RESPONSES.split(), False)
AGE_ZERO = ("initial", "new", "release", "t0", "fresh")

FAILURE_WORDS = re.compile(
    r"fail|partial|damag|defect|reject|\bduds?\b|misfire|fault|\bnok\b|no.?go|\bng\b|anomal|broke|crack|leak|\bloss|\blost|"
    r"unsucc|\bbad\b|non.?conform|\berror|\bnot (?:ok|pass)|ausfall|ausfäll|fehler|отказ|брак"
)
PASS_WORDS = re.compile(
    r"(?<!not )\bpass|\bsucc|(?<!not )\bok\b|\bgood\b|accept|(?<!no )(?<!no-)\bgo\b|\bworked|erfolg|успе"
)
TRIAL_WORDS = re.compile(
    r"trials?|\btested\b|\btests\b|shots\b|\bfired\b|firings|\bqty|quantity|\bcount\b|sample size|\bsamples\b|"
    r"launches|flights|attempts|\bunits\b|\bpcs\b|\btotal\b|^n$|\b(?:number|no|#) of\b|inspected|anzahl|количество"
)
AGE_WORDS = re.compile(
    r"\baged?\b|\bage?ing\b|time ?point|\bstor(?:age|ed)\b|"
    r"\bpull\b|shelf|elapsed|^time\b|\balter\b|возраст|срок"
)
TEMPERATURE_WORDS = re.compile(r"\btemp|° ?[cf]\b|\bdeg ?[cf]\b|celsius|fahrenheit|kelvin|температур")
DATE_MADE_WORDS = re.compile(r"manufact|\bmfg|\bmade|produc|built|\bdom\b")
# These name something that is set or chosen before a test.
SETTING_WORDS = re.compile(
    r"volt|current|\bamps?\b|stress|\bload\b|level|dose|humid|temp|operator|analyst|inspector|technician|shift|station|"
    r"cavity|supplier|vendor|\bsite\b|plant|machine|\brig\b|\blot\b|batch"
)
# These name the stimulus of a sensitivity test.
STIMULUS_WORDS = re.compile(
    r"stimul|\blevel\b|current|\bamps?\b|amperes?|volt|height|\bdrop\b|energy|\bgap\b|[(\[, ](?:m?a|k?v|m?j)[)\]]?$"
)
RESULT_WORDS = re.compile(r"outcome|status|verdict|result|disposition|ergebnis|результат")
# These head columns whose numbers identify something, and neither count nor measure it.
IDENTIFIER_WORDS = re.compile(
    r"^(?:no|nr|n°|#|id|row|line|index)$|\b(?:no|nr|number|id|code)$|#$|serial|sample|specimen|replicate|\brep\b|"
    r"\b(?:run|unit|lot|batch|vial|operator|analyst|shot|test|flight|date|year)$"
)
_USAGE_UNITS = frozenset(
    ["m", "cycle", "cycles", "km", "mile", "miles", "shots", "rounds", "flights", "starts", "operations", "revs"]
)
# The units that test machines write beneath their headings, in lower case.
PHYSICAL_UNIT = re.compile(
    r"(?:[kmμµunc]?(?:n|pa|m|g|v|a|s|j|w|l|hz|ω|ohms?|bar)|gpa|[kl][gb]f?|gf|[kp]si|in|mil|nm|sec|min|°[cf]?|deg|%|ppm)"
    r"(?:\^?[23])?(?:[/·*-][a-zμ]{1,3}\^?[23]?)?"
)
# A run of letters in any alphabet.
WORD = re.compile(r"[^\W\d_]+")
# A single letter in the position of a unit, as in `Age (h)`, `Age in d` or `1/h`.
_ONE_LETTER_UNIT = re.compile(r"(?:^|[(\[,/_]|\b(?:in|per))[\s\d^e]*([^\W\d_])\s*(?=$|[)\]]|\^?[-−]1)")
_MAX_TEXTS_EXAMINED = 500


def heading_words(heading: str) -> str:
    """Return a heading in lower case, with `_`, `.`, `:` and `?` replaced by spaces between its words."""
    return " ".join(re.sub(r"[_.:?]", " ", folded(heading)).split())


def plain_word(text: str) -> str:
    """Return a cell's word in a standard form, so that `No-Go` and `no go.` both give `nogo`, and `1.0` gives `1`."""
    without_decimals = re.sub(r"^'?([01])[.,]0+$", r"\1", folded(text))
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|\.$", "", without_decimals)


def time_units_in(heading: str) -> list[str]:
    """Return the units of time that a heading names. A single letter counts only in the position of a unit."""
    text = folded(heading)
    words = [word for word in WORD.findall(text) if len(word) > 1]
    words += _ONE_LETTER_UNIT.findall(text)
    units = list(dict.fromkeys(filter(None, map(time_unit_named, words))))
    # Minutes and seconds count only if no other unit is named: in `Min age (months)`, `Min` means minimum.
    return [unit for unit in units if unit not in ("minute", "second")] or units


def is_usage_unit(word: str) -> bool:
    """Return whether a word measures the wear of a part in something other than time, such as cycles or miles."""
    return folded(word) in _USAGE_UNITS


def looks_like_a_number(text: str) -> bool:
    """Return whether text has the form of a number, with any separators and an optional `<` or `%`."""
    return bool(re.fullmatch(r"'?[<≤]? ?[-+−]?[0-9.,][0-9.,'’ _]*(?:[eE][-+]?[0-9]+)? ?%?", text))


def are_mostly_numbers(texts: list[str]) -> bool:
    """Return whether more than half of the texts look like numbers. Only the start of a long list is examined."""
    sample = texts[:_MAX_TEXTS_EXAMINED]
    return 2 * sum(map(looks_like_a_number, sample)) > len(sample)


def are_yes_or_no(texts: list[str]) -> bool:
    """Return whether there are texts and each is a word for yes or no, including 1 and 0."""
    return bool(texts) and all(plain_word(text) in YES_OR_NO for text in texts)


def are_calendar_years(texts: list[str]) -> bool:
    """Return whether there are texts and each is a year from 1900 to 2099, with or without decimals."""
    return bool(texts) and all(re.fullmatch(r"(?:19|20)[0-9]{2}(?:[.,][0-9]+)?", text) for text in texts)


def says_response(heading: str) -> bool:
    """Return whether a yes under a heading clearly means that a unit responded, as under `Fired` but not `No fire`."""
    text = re.sub(r" ?/ ?no.?(?:go|fire)$", "", heading_words(heading))
    return bool(re.fullmatch(r"(?:fired?|go|respon(?:se|ded)|ignit(?:ed|ion)|function(?:ed)?)(?: ?[(\[].*)?", text))
