"""`rel.lark` as LALR tables.

lark makes the tables. They are kept in the user's cache folder, because importing lark and making them
takes longer than checking a model does.
"""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from relspec.files.resources import resource_folder
from relspec.version import __version__


class Grammar(NamedTuple):
    patterns: dict[str, str]
    # For each state and symbol: the next state, or ~i to reduce by rule i.
    actions: list[dict[str, int]]
    # Length, left side, the builder's name ("" to splice the children), and whether a lone child stands for it.
    rules: list[tuple[int, str, str, bool]]
    start: int
    end: int


@cache
def grammar() -> Grammar:
    text = (resource_folder("grammar") / "rel.lark").read_text(encoding="utf-8")
    digest = hashlib.sha256((__version__ + text).encode()).hexdigest()[:16]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "relspec")
    kept = folder / f"grammar-{digest}.json"
    with suppress(OSError, ValueError, TypeError):
        return Grammar(*json.loads(kept.read_bytes()))
    tables = _make_tables(text)
    with suppress(OSError):
        if folder.is_absolute():
            folder.mkdir(parents=True, exist_ok=True)
            # A file cut short is not JSON, and is made again.
            kept.write_text(json.dumps(tables), encoding="utf-8")
    return tables


def _make_tables(text: str) -> Grammar:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    lark = Lark(text, start="statement", parser="lalr", lexer="basic", maybe_placeholders=False)
    automaton = lark.parse_interactive("").parser_state.parse_conf
    number = {rule: index for index, rule in enumerate(lark.rules)}
    actions = [
        {str(symbol): to if action is Shift else ~number[to] for symbol, (action, to) in row.items()}
        for _, row in sorted(automaton.states.items())
    ]
    rules = []
    for rule in lark.rules:
        left = str(rule.origin.name)
        builder = "" if left.startswith("_") else str(rule.alias or left)
        rules.append((len(rule.expansion), left, builder, bool(rule.options.expand1 and not rule.alias)))
    patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in lark.terminals}
    return Grammar(patterns, actions, rules, automaton.start_state, automaton.end_state)
