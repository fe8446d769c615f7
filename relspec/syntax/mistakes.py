"""Says what is wrong with a statement in the user's words."""

from __future__ import annotations

import re
import unicodedata

from relspec.diagnostics import Diagnostic, error, listing, suggestion
from relspec.syntax.lexer import CLOSER_OF, Chunk, Token, keywords

_WORDS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "text in quotes",
    "_FOR": "`for`",
    "_LIKE": "`like`",
    "_EQUALS": "`=`",
    "_AT_LEAST": "`>=`",
    "_COMMA": "`,`",
    "OPEN_BLOCK": "`{`",
    "CLOSE_ROUND": "`)`",
    "CLOSE_SQUARE": "`]`",
    "CLOSE_BLOCK": "`}`",
    "_NEWLINE": "a new line",
    "$END": "the end of the line",
}
_FORMS = {
    "MODEL": 'model "Title" { confidence = 90% }',
    "IMPORT": 'import "parts.rel"',
    "COMPONENT": 'component valve "Title" { reliability = 0.99 }',
    "ASSEMBLY": "assembly engine = series(valve, pump)",
    "SYSTEM": "system rocket = series(engine, parallel(2 * radio))",
    "TEST": "test valve { trials = 20, failures = 1 }",
    "INSPECTION": "inspection seal { age = 5 years, trials = 20 }",
    "TESTS": 'tests "log.csv"',
    "INSPECTIONS": 'inspections "log.csv"',
    "REQUIRE": "require rocket >= 0.95",
}


def explain(chunk: Chunk, index: int, found: Token, expected: set[str]) -> Diagnostic:
    first = chunk.tokens[0]
    if chunk.unclosed and found.type == "$END":
        bracket = chunk.unclosed.value
        hint = f"add `{CLOSER_OF[bracket]}` where it should end"
        return error("syntax", chunk.unclosed.span, f"this `{bracket}` is never closed", hint)
    if found.type == "STRAY":
        return _stray(found)
    if index == 0:
        hint = f"a statement starts with {listing(keywords(), 'or', most=30)}"
        if found.value == "{":
            hint = "put the `{` at the end of the line before"
        if found.value == "/":
            hint = "a comment starts with `#`"
        message = f"{_describe(found)} does not start a statement"
        return error("syntax", found.span, message, suggestion(found.value, keywords(), hint))
    before = chunk.tokens[index - 1]
    if found.value == "=" and before.type == "NAME" and chunk.tokens[index - 2].type == "NUMBER":
        return error("syntax", before.span, f"expected `,` or a new line before `{before.value}`", "add a comma")
    if comma := _comma_in_number(chunk.tokens, index):
        return comma
    form = _FORMS.get(first.type, f"{first.value} name for node {{ key = value }}")
    hint = f"the form is `{form}`"
    if found.type in ("NAME", "NUMBER") and "_COMMA" in expected:
        hint = f"is a comma missing before `{found.value}`?"
    if found.type == "_TIMES":
        hint = "the number of copies comes first, as in `2 * pump`"
    if "at" in (found.value, before.value) and first.type == "REQUIRE":
        hint = "an age goes in a block, as in `require rocket >= 0.95 { at = 5 years }`"
    if found.type == "NUMBER" and before.span.end == found.span.start and before.type == "NAME":
        hint = "a name holds only letters, digits and `_`"
    return error("syntax", found.span, f"expected {_wanted(expected, before)}, but found {_describe(found)}", hint)


def _wanted(expected: set[str], before: Token) -> str:
    if {"NAME", "NUMBER", "STRING"} <= expected:
        return "a value"
    if before.type == "NUMBER":
        expected = expected - {"NAME"}
    if "_COMMA" in expected:
        expected = expected - {"_EQUALS"}
    words = {**_WORDS, "NAME": "a key"} if {"NAME", "CLOSE_BLOCK"} <= expected else _WORDS
    return listing([word for terminal, word in words.items() if terminal in expected], "or", quote="")


def _describe(token: Token) -> str:
    if token.type in ("$END", "_NEWLINE"):
        return "the end of the line"
    return f"`{token.value}`" if len(token.value) <= 40 else f"`{token.value[:39]}…`"


def _stray(token: Token) -> Diagnostic:
    character = token.value
    if character in '"“”„«':
        return error("syntax", token.span, "this text has no closing quote", 'end it with `"` on the same line')
    hints = dict.fromkeys("'‘’`", 'text goes in double quotes: "like this"') | {
        ":": "a key is set with `=`, as in `trials = 20`",
        ";": "entries are parted by commas or line ends",
        ">": "a requirement is written with `>=`, and a link with `->`",
        "<": "a requirement is a least reliability, written with `>=`; a link is `->` or `<->`",
        "-": "a name holds only letters, digits and `_`; put any other spelling in a quoted title",
        ".": "a number is written like `0.95`, and a name holds only letters, digits and `_`",
    }
    shown = f"`{character}`"
    if not character.isascii() or not character.isprintable():
        shown = f"the character U+{ord(character):04X} ({unicodedata.name(character, 'unnamed').lower()})"
    hint = hints.get(character, "remove it, or put it inside a quoted title or after `#`")
    return error("syntax", token.span, f"{shown} has no meaning here", hint)


def _comma_in_number(tokens: list[Token], index: int) -> Diagnostic | None:
    """A decimal comma or a thousands separator, wherever around it the parser stopped."""
    for start in (index - 2, index - 1):
        near = tokens[max(start, 0) : start + 3]
        if not near or near[0].type != "NUMBER":
            continue
        span = near[0].span.through(near[-1].span)
        match = re.match(r"(-?\d+)([,\s])(\d+)", span.text)
        if not match or match[2] == "\n":
            continue
        spellings = [f"{match[1]}.{match[3]}"] if match[2] == "," else []
        if len(match[3]) == 3 and match[1] != "0":
            spellings.insert(0, f"{match[1]}{match[3]}")
        if spellings:
            message = f"a number cannot hold a {'comma' if match[2] == ',' else 'space'}"
            return error(
                "syntax",
                span._replace(end=span.start + match.end()),
                message,
                f"write {listing(spellings, 'or, for a decimal,')}",
            )
    return None
