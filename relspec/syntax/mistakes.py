"""This module turns a token that lark rejected into an error message and a hint that a user can act on."""

from __future__ import annotations

import re
import unicodedata

from lark import Token

from relspec.diagnostics import Diagnostic, Source, Span, error, listing, suggestion
from relspec.syntax.builder import span_of
from relspec.syntax.grammar import keywords
from relspec.syntax.statements import CLOSER_OF, StatementTokens

# How messages describe each terminal, in the order in which they are listed.
_TERMINAL_DESCRIPTIONS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "text in quotes",
    "_FOR": "`for`",
    "_LIKE": "`like`",
    "_EQUALS": "`=`",
    "AT_LEAST": "`>=`",
    "AT_MOST": "`<=`",
    "_COMMA": "`,`",
    "OPEN_BLOCK": "`{`",
    "CLOSE_ROUND": "`)`",
    "CLOSE_SQUARE": "`]`",
    "CLOSE_BLOCK": "`}`",
    "_NEWLINE": "a new line",
    "$END": "the end of the line",
}
# An example of each kind of statement, by the terminal of its keyword.
_EXAMPLES = {
    "MODEL": 'model "Title" { confidence = 90% }',
    "IMPORT": 'import "parts.rel"',
    "COMPONENT": 'component valve "Title" { reliability = 0.99 }',
    "ASSEMBLY": "assembly engine = series(valve, pump)",
    "SYSTEM": "system rocket = series(engine, parallel(2 * radio))",
    "TEST": "test valve { trials = 20, failures = 1 }",
    "INSPECTION": "inspection seal { age = 5 years, trials = 20 }",
    "TESTS": 'tests "log.csv"',
    "INSPECTIONS": 'inspections "log.csv"',
    "LIFETIME": "lifetime pump { failed = 230 hours }",
    "LIFETIMES": 'lifetimes "returns.csv"',
    "EXPOSURE": "exposure pump { time = 9000 hours, failures = 2 }",
    "OPINION": 'opinion stage "Design review" { reliability = 0.98, worth = 20 }',
    "LET": "let rated = between(1e-4, 1e-3)",
    "REQUIRE": "require rocket >= 0.95",
}
_REASON = "a relspec structure describes success, but a fault tree describes failure"
# Hints for users who write the gate of a fault tree where a structure is expected.
FAULT_TREE_GATE_HINTS = {
    "or": (
        f"{_REASON}; if any one failure makes the node fail, write `series(…)`; if any one working "
        "input is enough, write `parallel(…)`"
    ),
    "and": (
        f"{_REASON}; if the node fails only when all inputs fail, write `parallel(…)`; if all inputs "
        "must work, write `series(…)`"
    ),
    "atleast": (
        f"{_REASON}; if k failures among n inputs make the node fail, write `vote(n − k + 1, …)`, "
        "which gives the number that must work"
    ),
}
# A longer token is truncated in a message. The excerpt below the message shows the rest.
_MAX_TOKEN_LENGTH = 40


def explain(source: Source, statement: StatementTokens, index: int, expected: set[str]) -> Diagnostic:
    """Return the error for a statement that lark could not parse.

    `index` is the position of the rejected token in the statement. It equals the number of tokens if the statement
    ended too early. `expected` contains the names of the terminals that lark would have accepted there.
    """
    tokens = statement.tokens
    if index < len(tokens):
        rejected = tokens[index]
    elif statement.unclosed:
        bracket = statement.unclosed[-1]
        hint = f"add `{CLOSER_OF[bracket.value]}` where it should end"
        return error("syntax", span_of(source, bracket), f"this `{bracket.value}` is never closed", hint)
    else:
        rejected = Token("$END", "", start_pos=tokens[-1].end_pos, end_pos=tokens[-1].end_pos)
    span = span_of(source, rejected)
    if rejected.type == "STRAY":
        return _stray_character_error(rejected.value, span)
    if index == 0:
        return _missing_keyword_error(rejected, span)
    previous = tokens[index - 1]
    if rejected.value == "=" and previous.type == "NAME" and tokens[index - 2].type == "NUMBER":
        # In `trials = 20 failures = 1`, the parser reads the second key as the unit of the number.
        message = f"expected `,` or a new line before `{previous.value}`"
        return error("syntax", span_of(source, previous), message, "add a comma")
    if separator_error := _separator_in_number_error(source, tokens, index):
        return separator_error
    message = f"expected {_describe_expected(expected, previous)}, but found {_describe_token(rejected)}"
    return error("syntax", span, message, _hint(tokens[0], previous, rejected, expected))


def _missing_keyword_error(first: Token, span: Span) -> Diagnostic:
    """Return the error for a statement whose first token is not a keyword."""
    hint = f"a statement starts with {listing(keywords(), 'or', most=len(keywords()))}"
    if first.value == "{":
        hint = "put the `{` at the end of the previous line"
    if first.value == "/":
        hint = "a comment starts with `#`"
    message = f"{_describe_token(first)} does not start a statement"
    return error("syntax", span, message, suggestion(first.value, keywords(), hint))


def _hint(keyword: Token, previous: Token, rejected: Token, expected: set[str]) -> str:
    """Return advice for the most likely cause of a rejected token, or else an example of the statement."""
    if rejected.type == "NUMBER" and previous.type == "NAME" and previous.end_pos == rejected.start_pos:
        return "a name can contain only letters, digits and `_`"
    if keyword.type == "REQUIRE" and "at" in (rejected.value, previous.value):
        return "put the age in a block, as in `require rocket >= 0.95 { at = 5 years }`"
    if keyword.type in ("ASSEMBLY", "SYSTEM") and rejected.value.lower() in FAULT_TREE_GATE_HINTS:
        return FAULT_TREE_GATE_HINTS[rejected.value.lower()]
    if rejected.type == "_TIMES":
        return "a product starts with a plain number, as in `2 * pump` or `1.5 * load`"
    if rejected.type == "_PER" and previous.type == "PERCENT":
        return "write a rate without `%`; for example, 0.5% per year is `0.005 / year`"
    if previous.value == "x" and rejected.type == "NAME":
        return f"write copies with `*`, as in `2 * {rejected.value}`"
    if rejected.value == "to":
        return "write an uncertain value as a distribution, such as `between(2%, 15%)`"
    if keyword.type in ("ASSEMBLY", "SYSTEM") and rejected.value == "{":
        return "an assembly with `=` has no block; keys such as `common_cause` belong on its components"
    if rejected.type in ("NAME", "NUMBER") and "_COMMA" in expected:
        return f"is a comma missing before `{rejected.value}`?"
    example = _EXAMPLES.get(keyword.type, f"{keyword.value} name for node {{ key = value }}")
    return f"the form is `{example}`"


def _describe_expected(expected: set[str], previous: Token) -> str:
    """List in words what could have followed the previous token, leaving out choices that would mislead."""
    if {"NAME", "NUMBER", "STRING"} <= expected:
        return "a value"
    if previous.type == "NUMBER":
        # A name here would be a unit.
        expected = expected - {"NAME"}
    if "_COMMA" in expected:
        expected = expected - {"_EQUALS"}
    words = dict(_TERMINAL_DESCRIPTIONS)
    if {"NAME", "CLOSE_BLOCK"} <= expected:
        words["NAME"] = "a key"
    return listing([word for terminal, word in words.items() if terminal in expected], "or", quote="")


def _describe_token(token: Token) -> str:
    """Return the token as a message shows it."""
    if token.type in ("$END", "_NEWLINE"):
        return "the end of the line"
    if len(token.value) <= _MAX_TOKEN_LENGTH:
        return f"`{token.value}`"
    return f"`{token.value[: _MAX_TOKEN_LENGTH - 1]}…`"


def _stray_character_error(character: str, span: Span) -> Diagnostic:
    """Return the error for a character that is not part of any valid token."""
    if character in '"“”„«':
        return error("syntax", span, "this text has no closing quote", 'end it with `"` on the same line')
    hints = dict.fromkeys("'‘’`", 'put text in double quotes: "like this"') | {
        ":": "a key is set with `=`, as in `trials = 20`",
        ";": "separate entries with commas or line breaks",
        ">": "a requirement is written with `>=`, and a link with `->`",
        "<": "a maximum probability of failure is written with `<=`, and a link with `->` or `<->`",
        "-": "a name can contain only letters, digits and `_`; put any other spelling in a quoted title",
        ".": "a number is written like `0.95`, and a name can contain only letters, digits and `_`",
    }
    shown = f"`{character}`"
    if not character.isascii() or not character.isprintable():
        shown = f"the character U+{ord(character):04X} ({unicodedata.name(character, 'unnamed').lower()})"
    hint = hints.get(character, "remove it, or put it inside a quoted title or after `#`")
    return error("syntax", span, f"{shown} has no meaning here", hint)


def _separator_in_number_error(source: Source, tokens: list[Token], index: int) -> Diagnostic | None:
    """Return an error if a number near the rejected token has a decimal comma or a thousands separator.

    The lexer splits such a number into several tokens, so it may start one or two tokens before `index`.
    """
    for start in (index - 2, index - 1):
        nearby = tokens[max(start, 0) : start + 3]
        if not nearby or nearby[0].type != "NUMBER":
            continue
        span = span_of(source, nearby[0]).through(span_of(source, nearby[-1]))
        match = re.match(r"(-?\d+)([,\s])(\d+)", span.text)
        if not match or match[2] == "\n":
            continue
        left_digits, separator, right_digits = match.groups()
        spellings = []
        if len(right_digits) == 3 and left_digits != "0":
            spellings.append(f"{left_digits}{right_digits}")
        if separator == ",":
            spellings.append(f"{left_digits}.{right_digits}")
        if spellings:
            message = f"a number cannot contain a {'comma' if separator == ',' else 'space'}"
            return error(
                "syntax",
                span._replace(end=span.start + match.end()),
                message,
                f"write {listing(spellings, 'or, for a decimal,')}",
            )
    return None
