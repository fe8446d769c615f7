"""This module works out what may be written at a position in a file, for completion and hover help.

It looks only at the tokens before the position, because the rest of the statement may still be incomplete.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from lark import Token

from relspec.catalogue import CAVEATS
from relspec.life_models import ANALYSIS_LIFE_MODELS, LIFE_MODELS
from relspec.model.analyses import KINDS, keys_of
from relspec.model.analyses.sensitivity import START_KEYS
from relspec.model.keys.distributions import FAMILIES
from relspec.model.keys.statements import SHARING_KEYS, STATEMENTS
from relspec.model.keys.tables import LAYOUTS, PART_LISTS
from relspec.model.keys.values import COMMON_KEYS, Key, Keys
from relspec.model.reading.lives import life_model_keys
from relspec.model.reading.names import NODE_KEYWORDS
from relspec.model.reading.requirements import TARGET_KEYWORDS
from relspec.model.reading.structures import COPIES, COPIES_DESCRIPTION, GATES
from relspec.quantities import HOURS
from relspec.syntax.grammar import lex
from relspec.syntax.statements import CLOSER_OF, split_statements

# The help text for each word that can start a statement.
KEYWORDS = {
    "model": "the title and settings of the model",
    "import": "reads another .rel file",
    "let": "names a value, or one unknown that several parts share",
    "component": "a type of part, whose units all have the same reliability",
    "assembly": "a structure of parts",
    "system": "a top-level assembly, which reports show first",
    "test": "pass/fail trials of new or aged units of a node",
    "inspection": "stored units that were examined or fired at a known age",
    "tests": "tests from a table",
    "inspections": "inspections from a table",
    "lifetime": "the age at which units failed, or were last seen working",
    "lifetimes": "lifetimes from a table",
    "exposure": "the number of failures in a total operating or storage time",
    "opinion": "an expert's estimate of a node's reliability, and the number of trials that it is equivalent to",
    "require": "a requirement on a reliability, a probability of failure, a shelf life or a lot",
    **{name: kind.description for name, kind in KINDS.items()},
}
# The keys whose value may be a user's name, each with the keywords of the statements that may define that name.
_NAMING_KEYS = {
    "item": NODE_KEYWORDS,
    "lower": ("measurement",),
    "upper": ("measurement",),
    "applied": ("measurement",),
    "withstand": ("measurement",),
    "record": NODE_KEYWORDS,
    "credit": ("accept",),
    "measurement": ("measurement",),
    "life": tuple(ANALYSIS_LIFE_MODELS),
    **{
        key: parameter.from_analyses
        for life_model in LIFE_MODELS.values()
        for key, parameter in life_model.parameters.items()
        if parameter.from_analyses
    },
}


class Expected(NamedTuple):
    """This describes what may be written at one position in a file."""

    # The words of the language that are allowed, each with its help text.
    words: dict[str, str]
    # A name that the user defined is also allowed, if it was defined by a statement with one of these keywords.
    defined_by: tuple[str, ...] = ()
    # Whether `words` are the keys of a block or a call.
    are_keys: bool = False


def key_help(key: Key) -> str:
    """Return the help text of a key, followed by its type and whether it is required."""
    required = "; required" if key.required else ""
    return f"{key.help} ({key.type.description}{required})"


def expected_at(text: str, offset: int) -> Expected:
    """Return what may be written at `offset`, which is the start of the word under the cursor."""
    # A NUL character marks the cursor. The lexer makes it a STRAY token, which ends the last statement.
    statements = list(split_statements(lex(text[:offset] + "\0")))
    if not statements:
        return Expected({})
    *before, cursor = statements[-1].tokens
    is_in_comment = cursor.start_pos != offset
    # Inside quotes, the opening quote is left unclosed, and so becomes a STRAY token too.
    if is_in_comment or any(token.type == "STRAY" for token in before):
        return Expected({})
    return _expected_after(before)


def _expected_after(before: list[Token]) -> Expected:
    """Return what may follow the tokens in `before`, which run from the start of a statement to the cursor."""
    if not before:
        return Expected(KEYWORDS)
    keyword, last = before[0].value, before[-1]
    if last.value == "*" and len(before) > 4 and "measurement" in _NAMING_KEYS.get(before[-4].value, ()):
        # This is the load after a safety factor, as in `lower = 2 * load`.
        return Expected({}, ("measurement",))
    if last.type == "NUMBER":
        time_units = {f"{unit}s": "a unit of time" for unit in HOURS}
        return Expected(time_units | {"ppm": "parts per million", "FIT": "per 10⁹ hours", "°C": "a temperature"})
    if last.value == "/":
        return Expected(dict.fromkeys(HOURS, "a unit of time"))
    open_brackets = _open_brackets(before)
    is_like = any(token.type == "_LIKE" for token in before)
    if keyword in ("assembly", "system") and is_like:
        if len(open_brackets) == 1:
            return _expected_in_entries(before[open_brackets[0] :], {**SHARING_KEYS, **COMMON_KEYS})
        return Expected({}, NODE_KEYWORDS if open_brackets else ("assembly", "system"))
    if keyword in ("assembly", "system"):
        in_network = bool(open_brackets) and before[open_brackets[-1] - 1].value == "network"
        ends = {"in": "where every path starts", "out": "where every path ends"} if in_network else {}
        if open_brackets and before[open_brackets[-1] - 1].value == COPIES:
            ends = {name: key_help(key) for name, key in SHARING_KEYS.items()}
        if len(before) == 2 or last.type == "STRING":
            return Expected({"like": "a further copy of an assembly"})
        return Expected(GATES | {COPIES: COPIES_DESCRIPTION} | ends, NODE_KEYWORDS) if len(before) > 2 else Expected({})
    if keyword == "let" and last.value == "=" and not open_brackets:
        return Expected({name: family.description for name, family in FAMILIES.items()}, ("let",))
    if not open_brackets:
        return _expected_in_heading(before)
    if len(open_brackets) > 1 or keyword == "let":
        return _expected_in_value(before, open_brackets[-1])
    keys = keys_of(KINDS[keyword]) if keyword in KINDS else STATEMENTS.get(keyword, {})
    return _expected_in_entries(before[open_brackets[-1] :], {**keys, **COMMON_KEYS} if keys else {})


def _open_brackets(tokens: list[Token]) -> list[int]:
    """Return the index of each bracket that is still open after the tokens, outermost first."""
    indices: list[int] = []
    for index, token in enumerate(tokens):
        if token.value in CLOSER_OF:
            indices.append(index)
        elif token.type.startswith("CLOSE") and indices:
            indices.pop()
    return indices


def _expected_in_heading(before: list[Token]) -> Expected:
    """Return what may come next in the part of a statement that is outside all brackets."""
    first, last = before[0], before[-1]
    if last.type in ("_LIKE", "INSPECTION", "LIFETIME", "EXPOSURE"):
        return Expected({}, ("component",))
    if last.type == "_FOR" and first.value in KINDS:
        return Expected({}, (*NODE_KEYWORDS, *KINDS[first.value].analysis_targets))
    if last.type in ("_FOR", "TEST", "OPINION", "REQUIRE"):
        return Expected({}, TARGET_KEYWORDS if last.type == "REQUIRE" else NODE_KEYWORDS)
    follows_declared_name = last.type in ("NAME", "STRING") and len(before) <= 3
    if follows_declared_name and first.type == "KIND":
        return Expected({"for": "the node to analyse"})
    if follows_declared_name and first.type == "COMPONENT":
        return Expected({"like": "another unit of the same component"})
    return Expected({})


def _expected_in_value(before: list[Token], bracket: int) -> Expected:
    """Return what may come next inside the brackets of a value. `bracket` is the index of the innermost open one."""
    keyword, last = before[0].value, before[-1]
    # The owner of the brackets is the key in `key = {`, or the function in `function(`.
    owner = before[bracket - 2].value if before[bracket - 1].value == "=" else before[bracket - 1].value
    if owner in ("blame", "costs", "credit", *PART_LISTS):
        return Expected({}, _NAMING_KEYS.get(owner, NODE_KEYWORDS) if last.value != "=" else ())
    if owner == "allow":
        return Expected({f'"{code}"': "a caveat" for code in CAVEATS})
    if owner == "outcomes":
        return Expected(dict.fromkeys(("pass", "fail", "skip"), "the words that the table uses"), are_keys=True)
    if owner == "columns":
        layout = getattr(KINDS.get(keyword), "layout", None) or LAYOUTS.get(keyword)
        return Expected(dict.fromkeys(layout.columns if layout else (), "a column"), are_keys=True)
    # A word that names both a life model and a distribution means the life model only after `life =` or `running =`.
    if owner in LIFE_MODELS and (owner not in FAMILIES or before[bracket - 3].value in ("life", "running")):
        keys = life_model_keys(owner)
    elif owner in FAMILIES:
        keys = FAMILIES[owner].keys(0)
    else:
        keys = START_KEYS if owner == "start" else {}
    return _expected_in_entries(before[bracket:], keys)


def _expected_in_entries(tokens: list[Token], keys: Keys) -> Expected:
    """Return the values for the current key after `=`, or else those of `keys` that have not been given yet.

    `tokens` runs from the opening bracket of a block or a call to the cursor.
    """
    if tokens[-1].value == "=":
        name = tokens[-2].value
        if name not in keys:
            return Expected({})
        key = keys[name]
        return Expected(dict.fromkeys(key.type.choices, key.help), (*_NAMING_KEYS.get(name, ()), "let"))
    given = {token.value for token, following in pairwise(tokens) if following.value == "="}
    return Expected({name: key_help(key) for name, key in keys.items() if name not in given}, are_keys=True)
