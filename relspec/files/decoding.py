"""Bytes to text, for models and tables alike: by byte-order mark, then as UTF-8, then by a narrow guess."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Place, refusal, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ADVICE = "save the file as UTF-8"


class Decoded(NamedTuple):
    """`text` ends its lines with a line feed, whatever the file did."""

    text: str
    encoding: str
    guess: Diagnostic | None


def decode(content: bytes, name: str) -> Decoded:
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), None) or _unmarked_wide(content)
    guess = None
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as problem:
        line = content[: problem.start].count(b"\n") + 1
        if encoding:
            message = f"the file is marked as {encoding.upper().removesuffix('-SIG')}, but is damaged"
            raise refusal("encoding", Place(name, line), message, _ADVICE) from None
        encoding = _code_page(content, Place(name, line))
        text = content.decode(encoding)
        message = f"the file is not UTF-8, and was read as {encoding}"
        guess = warning("guessed-encoding", Place(name, line), message, f"if letters look wrong, {_ADVICE}")
    if "\0" in text:
        raise refusal("encoding", Place(name), "this is not a text file", _ADVICE)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), encoding or "utf-8", guess)


def _unmarked_wide(content: bytes) -> str | None:
    """UTF-16 without a mark shows itself by the zero halves of its digits and punctuation."""
    head = content[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if len(content) % 2 or max(even, odd) <= len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(content: bytes, where: Place) -> str:
    """Cyrillic words are wholly above ASCII, while accented letters stand among plain ones."""
    words = re.findall(rb"[A-Za-z\xc0-\xff]{2,}", content[:1_000_000])
    high = [word for word in words if not word.isascii()]
    cyrillic = sum(len(word) for word in high if min(word) >= 0xC0)
    choices = ("cp1251", "cp1252") if 2 * cyrillic > sum(map(len, high)) else ("cp1252", "cp1251")
    for encoding in choices:
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    raise refusal("encoding", where, "the file is not UTF-8, UTF-16, cp1251 or cp1252", _ADVICE)
