"""Users' text as text, in HTML and in Markdown. In our own sentences, `names` stand between backticks."""

from __future__ import annotations

import re
from html import escape

from relspec.diagnostics import printable

_CODE = re.compile(r"`([\w .=>-]+)`")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# Also what GitHub would make into a link, a mention or an emoji. An underscore within a word means nothing.
_MARKDOWN = re.compile(r"[\\`*\[\]|#~$!{}@&<>]|(?<![^\W_])_|_(?![^\W_])|:(?=//|[\w+-]+:)|(?<=www)\.")


def html_prose(text: str) -> str:
    pieces = [escape(piece) for piece in _CODE.split(printable(text))]
    return "".join(f"<code>{piece}</code>" if index % 2 else piece for index, piece in enumerate(pieces))


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(lambda match: _ENTITIES.get(match[0], "\\" + match[0]), printable(text))


def markdown_prose(text: str) -> str:
    pieces = _CODE.split(printable(text))
    return "".join(f"`{piece}`" if index % 2 else markdown_text(piece) for index, piece in enumerate(pieces))
