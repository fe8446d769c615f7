"""Escapes text for HTML, CSS and Markdown, so that nothing that a user wrote is interpreted as markup.

In relspec's own sentences, a *name* stands between backticks. A report shows it as code. If the model gives that name a
*title*, the report shows the title, followed by the name unless that would repeat a word (see `content/titles.py`).
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from html import escape
from typing import NamedTuple

from relspec.diagnostics import printable
from relspec.report.content.code_spans import Piece
from relspec.report.content.titles import Titles

# A code span with any other character is shown as text, because Markdown has no way to escape inside one.
_SAFE_AS_CODE = re.compile(r'[\w .,=>%°"{}()\[\]+`-]+')
# A word that is one item of a list. It may be followed by the number of a copy, or by a remark in parentheses.
_LISTED_WORD = re.compile(r"(?:^|(?<=, )|(?<= and ))(\w+)(?=$|,|\[| \(| and )")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# The characters to escape. They include those that GitHub would turn into a link, a mention or an emoji.
_SPECIAL_IN_MARKDOWN = re.compile(
    r"[\\`*\[\]|#~$!{}@&<>]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # An underscore, unless it is inside a word, where it has no effect.
    r"|:(?=//|[\w+-]+:)"  # The colon of a URL, or the first colon of an emoji.
    r"|(?<=www)\."
)


def markdown_text(text: str) -> str:
    """Escape text so that Markdown shows it literally."""
    return _SPECIAL_IN_MARKDOWN.sub(lambda match: _ENTITIES.get(match[0], "\\" + match[0]), printable(text))


def _markdown_code(text: str) -> str:
    """Return text as a Markdown code span, between more backticks than any run of them in the text."""
    longest_run = max(map(len, re.findall("`+", text)), default=0)
    fence = "`" * (longest_run + 1)
    return f"{fence} {text} {fence}" if longest_run else f"`{text}`"


def css_string(text: str) -> str:
    """Return text as a quoted CSS string, in which everything but ASCII letters, digits and spaces is escaped."""
    escaped = re.sub(r"[^A-Za-z0-9 ]", lambda match: f"\\{ord(match[0]):06x} ", printable(text))
    return f'"{escaped}"'


class Notation(NamedTuple):
    """The way in which one markup language writes plain text, names and titles."""

    escape: Callable[[str], str]
    code: Callable[[str], str]
    # Each of these is a format string with one field.
    title_format: str
    # In a sentence, a title is emphasised, so that the reader can see where it starts and ends.
    title_in_prose_format: str
    name_after_title_format: str
    # A format string for a title and a name that is left out, which a format may offer as a tooltip.
    hidden_name_format: str

    def name(self, name: str, titles: Titles, in_prose: bool = False) -> str:
        """Return the markup of a name, after its title if it has one. A name that repeats its title is left out."""
        code = self.code(name)
        if not titles.title(name):
            return code
        title_format = self.title_in_prose_format if in_prose else self.title_format
        title = title_format.format(self.escape(titles.title(name)).strip())
        if titles.shows_name(name):
            return title + self.name_after_title_format.format(code)
        return (
            self.hidden_name_format.format(title=title, name=self.escape(name)) if titles.hidden_name(name) else title
        )

    def prose(self, pieces: Iterable[Piece], titles: Titles) -> str:
        """Return the markup of sentences that have been split into plain text and code spans."""
        markups = []
        for text, is_code in pieces:
            if is_code and _SAFE_AS_CODE.fullmatch(text):
                markups.append(self.name(text, titles, in_prose=True))
            else:
                markups.append(self.escape(f"`{text}`" if is_code else text))
        return "".join(markups)

    def cell(self, text: str, titles: Titles) -> str:
        """Return the markup of a table cell that lists names without backticks. Only names with titles are styled."""
        # The split puts the possible names at the odd positions.
        pieces = _LISTED_WORD.split(printable(text))
        return "".join(
            self.name(piece, titles) if index % 2 and titles.title(piece) else self.escape(piece)
            for index, piece in enumerate(pieces)
        )


HTML = Notation(
    escape=lambda text: escape(printable(text)),
    code=lambda text: f"<code>{escape(text)}</code>",
    title_format='<span class="titled">{}</span>',
    title_in_prose_format='<span class="titled">{}</span>',
    name_after_title_format=' <span class="second">{}</span>',
    hidden_name_format='<span title="{name}">{title}</span>',
)
MARKDOWN = Notation(
    escape=markdown_text,
    code=_markdown_code,
    title_format="{}",
    title_in_prose_format="*{}*",
    name_after_title_format=" ({})",
    hidden_name_format="{title}",
)
