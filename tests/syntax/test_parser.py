"""Whatever the grammar allows is read and formatted, and anything else gives one error for each mistake."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.lark import from_lark
from lark import Lark
from support import ROOT

from relspec.diagnostics import Source, Span
from relspec.syntax.formatter import format_source
from relspec.syntax.grammar import keywords
from relspec.syntax.parser import parse

GRAMMAR = (ROOT / "grammar/rel.lark").read_text(encoding="utf-8")
# Hypothesis joins tokens with nothing between them, so each word here brings its own spaces.
SPELLINGS = {
    "NAME": ["a", "pump_2", "é", "e\u0301", "years", "in", "for", "like", "test", "model", "drift"],
    "NUMBER": ["1", "2", "1", "2", "0.95", "10_000", "−40", "1e-9"],
    "STRING": ['""', '"a # b"', r'"say \"no\""', r'"C:\logs"', "“curly”", "«angled»"],
    "ARROW": ["->", "<->", "→", "↔", "–>"],
    "AT_LEAST": [">=", "≥"],
    "_TIMES": ["*", "×"],
    "_NEWLINE": ["\n", "\n\n", "# note\n"],
    "SPACE": ["\t", "\xa0"],
    "_FOR": ["for"],
    "_LIKE": ["like"],
} | {terminal: [word for word in keywords() if keywords()[word] == terminal] for terminal in keywords().values()}
STATEMENTS = from_lark(
    Lark(GRAMMAR, start="statement", parser="lalr"),
    explicit={terminal: st.sampled_from(words).map(" {} ".format) for terminal, words in SPELLINGS.items()},
)
# The grammar allows these two, so that they can have a better message than "expected ...".
BAD_VALUES = {
    "in a product, the number must come first",
    "this statement already has a title",
    "a rate must be per unit of time, or per unit of time squared",
}


def read(text):
    return parse(Source("m.rel", text))


def messages(text):
    return [(error.line, error.message) for error in read(text).errors]


def without_spans(node):
    if not isinstance(node, tuple):
        return node
    return type(node), [without_spans(part) for part in node if not isinstance(part, Span)]


@settings(max_examples=100)
@given(st.lists(STATEMENTS, min_size=1, max_size=2))
def test_a_program_from_the_grammar_is_read_and_survives_formatting(statements):
    text = "\n".join(statements)
    document = read(text)
    assert {error.message for error in document.errors} <= BAD_VALUES
    assert len(document.statements) + len(document.errors) == len(statements)
    if not document.errors:
        tidy = format_source(Source("m.rel", text))
        assert without_spans(read(tidy).statements) == without_spans(document.statements)
        assert format_source(Source("m.rel", tidy)) == tidy


@settings(max_examples=100)
@given(STATEMENTS, st.data())
def test_a_damaged_statement_does_not_spoil_the_next(statement, data):
    start = data.draw(st.integers(0, len(statement)))
    junk = data.draw(st.text('(){}[],="#*/^%-a1 ', max_size=3))
    damaged = statement[:start] + junk + statement[start + data.draw(st.integers(0, 3)) :]
    document = read(damaged + "\ncomponent last")
    assert document.statements[-1].declared[0][0].text == "last"
    assert "\n" in damaged or len(document.errors) <= 1


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from([*keywords(), *'(){}[],="#*/^%\n 1a', "->", ">=", "for", "like"]) | st.text(max_size=3))
)
def test_any_text_gives_diagnostics_and_never_an_exception(pieces):
    text = " ".join(pieces)
    for error in read(text).errors:
        assert 1 <= error.line <= text.count("\n") + 1
        assert str(error).startswith(f"m.rel:{error.line}:")
        assert error.hint


@pytest.mark.parametrize("word", [*keywords(), "for", "like"])
def test_no_word_is_reserved(word):
    text = "component W, W like W\nsystem W = series(\nW,\nW\n)\ntest W {\nW = W\n}\nestimate W for W"
    document = read(text.replace("W", word))
    assert not document.errors
    assert [statement.keyword for statement in document.statements] == ["component", "system", "test", "estimate"]


@pytest.mark.parametrize("opened", ["system s = series(a,", "test a { blame = [1,", "test a {\ntrials = 1"])
@pytest.mark.parametrize("following", ["component b", "model {}", 'import "p.rel"', "tests “log.csv”"])
def test_reading_resumes_after_an_unclosed_bracket(opened, following):
    document = read(f"{opened}\n\n# note\n  {following}")
    (error,) = document.errors
    assert error.line == 1 and re.fullmatch("this `.` is never closed", error.message)
    assert [statement.keyword for statement in document.statements] == [following.split()[0]]


def test_a_statement_gives_one_error_and_its_syntax_comes_first():
    text = "test a { x = 1e999, y = 1 / year^3 }\ntest a { x = 1e999, y }\ncomponent b"
    assert messages(text) == [(1, "this number is too large or too small"), (2, "expected `=`, but found `}`")]


def test_the_limit_on_brackets():
    assert not messages("system s = " + "not(" * 200 + "a" + ")" * 200)
    assert messages("system s = " + "not(" * 201 + "a" + ")" * 201) == [(1, "brackets are nested more than 200 deep")]


def test_the_limit_on_errors():
    assert len(messages("?\n" * 199)) == 199
    assert messages("?\n" * 999)[200:] == [(200, "reading stopped after 200 syntax errors")]


def test_threads_do_not_disturb_each_other():
    # Long enough for the threads to take turns within one parse.
    sources = [
        Source(f"m{i}.rel", f"test a {{ trials = {i} }}\n" * 1000 + "test a { x = 1e999 }\n" * i) for i in range(4)
    ]
    with ThreadPoolExecutor(len(sources)) as pool:
        assert list(pool.map(parse, sources)) == [parse(source) for source in sources]
