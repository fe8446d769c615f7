"""Finds the code spans in relspec's sentences, which are the names and keys that relspec has put between backticks.

A sentence may also contain text that the user wrote, such as a title, a lot or a heading. A backtick in that text is an
ordinary character. It is recognised by searching the sentence for those of the model's texts that contain a backtick.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from relspec.diagnostics import printable
from relspec.model.model import Model


class Piece(NamedTuple):
    """A part of a sentence, which is either plain text or the content of a code span."""

    text: str
    is_code: bool


class CodeSpans:
    """This class splits the sentences about one model into plain text and code spans."""

    def __init__(self, model: Model) -> None:
        self._names = {*model.nodes, *model.analyses, *model.lets}
        texts = {printable(text).strip() for text in _user_texts(model) if "`" in text}
        # A hint may show the text as a string literal, with escapes.
        texts |= {json.dumps(text, ensure_ascii=False)[1:-1] for text in texts}
        # Text that consists of backticks alone would match relspec's own. It is left to the rule on spaces below.
        self._texts = sorted((text for text in texts if text.strip("`")), key=len, reverse=True)

    def split(self, sentence: str) -> list[Piece]:
        """Return the pieces of a sentence in order, without the backticks that relspec put round its code spans."""
        sentence = printable(sentence)
        # A printable sentence has no NUL, so that character can stand for a user's backtick.
        masked = self._with_user_backticks_masked(sentence)
        # A code span neither starts nor ends with a space. The split puts the spans at the odd positions.
        pieces = re.split(r"`(?! )([^`]+)(?<! )`", masked)
        return [Piece(text.replace("\0", "`"), bool(index % 2)) for index, text in enumerate(pieces) if text]

    def plain(self, sentence: str) -> str:
        """Return a sentence without relspec's own backticks, for a place in which nothing can be shown as code."""
        return "".join(piece.text for piece in self.split(sentence))

    def _with_user_backticks_masked(self, sentence: str) -> str:
        """Return the sentence with a NUL in place of each backtick that is part of a user's text."""
        # Case is ignored because the first letter of a sentence may have been made a capital.
        present = [re.escape(text) for text in self._texts if text.lower() in sentence.lower()]
        if not present:
            return sentence
        user_text = re.compile("|".join(present), re.IGNORECASE)
        masked, position = "", 0
        while position < len(sentence):
            found = user_text.match(sentence, position)
            name_length = self._length_of_quoted_name(sentence, position)
            # A user's text such as "k`" must not be found in a name such as `tank`, so the longer match is taken.
            if found and len(found[0]) > name_length:
                masked += found[0].replace("`", "\0")
            else:
                masked += sentence[position : position + (name_length or 1)]
            position = len(masked)
        return masked

    def _length_of_quoted_name(self, sentence: str, position: int) -> int:
        """Return the length of the model's name between backticks that starts at a position, or 0 if there is none."""
        match = re.compile(r"`(\w+)`(?![\w`])").match(sentence, position)
        return len(match[0]) if match and match[1] in self._names else 0


def _user_texts(model: Model) -> Iterator[str]:
    """Yield every free text of the model and its tables that a sentence might repeat."""
    yield from (value for value in model.settings if isinstance(value, str))
    yield from model.titles.values()
    yield from (each.title for each in model.requirements)
    yield from (each.title for each in model.opinions)
    yield from (each.text for each in model.notes)
    yield from (each.title for each in model.lets.values())
    for record in model.evidence:
        yield from (record.labels.title, record.labels.lot, record.labels.kind)
    for file in model.inputs:
        # A path may be shown in full, or relative to the model.
        yield from (file.path, *file.path.split(os.sep))
    for table in model.tables:
        yield from (table.sheet, *table.totals)
        yield from (heading for heading, _ in table.columns)
        for column in table.unread:
            yield from column.texts.values()
    for warning in model.warnings:
        # A warning about a table may quote a cell that the model did not keep.
        start, end = warning.place.marked
        yield warning.place.text[start:end]
