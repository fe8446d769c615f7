"""This module serves editors over the Language Server Protocol (LSP), using the pygls library.

It provides diagnostics, completion, hover help, definitions, references, renaming and formatting.

A *root* is a model file that no other model imports. A file is always checked as part of the roots that read it,
because it may use names that they declare.
"""

from __future__ import annotations

import asyncio
import json
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.protocol import LanguageServerProtocol
from pygls.uris import from_fs_path, to_fs_path

from relspec.diagnostics import Diagnostic, Findings, ModelError, Place, Source
from relspec.files.disk import Disk
from relspec.life_models import LIFE_MODELS
from relspec.lsp.context import expected_at
from relspec.lsp.symbols import Symbol, find_symbols, statement_text
from relspec.model.build import build_model
from relspec.model.reading.notes import note_text
from relspec.model.reading.workspace import files_named, models_in, models_reading
from relspec.syntax.formatter import format_source
from relspec.version import __version__

# The time in seconds without an edit after which the models are checked.
_TYPING_PAUSE = 0.15
# The LSP error code RequestFailed.
_REQUEST_FAILED = -32803
# How many of a file's diagnostics are repeated at a statement that names the file.
_MAX_REPEATED = 10


class Protocol(LanguageServerProtocol):
    """This protocol answers requests that arrive after shutdown with an error.

    pygls leaves such a request unanswered, and the client would then wait for ever.
    """

    def handle_message(self, message: Any) -> None:
        """Reject a request if the server is shut down, and pass any other message on to pygls."""
        is_request = hasattr(message, "method") and hasattr(message, "id")
        if not (server.is_shut_down and is_request and self.writer):
            super().handle_message(message)
            return
        error = {"code": lsp.ErrorCodes.InvalidRequest.value, "message": "the server has been shut down"}
        body = json.dumps({"jsonrpc": "2.0", "id": message.id, "error": error})
        self.writer.write(f"Content-Length: {len(body)}\r\n\r\n{body}".encode())


class Server(LanguageServer):
    """This language server checks the models that are open in an editor, including their unsaved changes."""

    def __init__(self) -> None:
        # Ask for the whole text after each change. Python treats more characters as line ends than the protocol does,
        # so pygls could apply a partial change in the wrong place.
        super().__init__(
            "relspec", __version__, text_document_sync_kind=lsp.TextDocumentSyncKind.Full, protocol_cls=Protocol
        )
        self.is_shut_down = False
        # The exit status of the process.
        self.status = 0
        self.edit_count = 0
        # These must be sent an empty list when their problems are corrected, even if they are no longer open.
        self._uris_with_diagnostics: set[str] = set()

    def text(self, uri: str) -> str:
        """Return the current text of a document, with every line end converted to a line feed."""
        return re.sub("\r\n?", "\n", self.workspace.get_text_document(uri).source)

    @property
    def open_files(self) -> dict[str, str]:
        """Return a mapping from the path of each open document to its URI.

        The keys under which pygls stores the documents are percent-decoded, so they cannot be used as URIs.
        """
        return {_path(document.uri): document.uri for document in self.workspace.text_documents.values()}

    def files(self) -> Disk:
        """Return a view of the disk in which each open document has its unsaved text."""
        return Disk({path: self.text(uri) for path, uri in self.open_files.items()})

    def uri(self, path: str) -> str:
        """Return the URI for a path. If that file is open, even under another path, use the editor's own URI."""
        identity = Disk().identity
        same_file = (uri for other, uri in self.open_files.items() if identity(other) == identity(path))
        return self.open_files.get(path) or next(same_file, None) or from_fs_path(os.path.abspath(path)) or path

    def roots(self, *uris: str) -> list[str]:
        """Return the paths of the root models that read any of these documents."""
        folders = [_path(folder.uri) for folder in self.workspace.folders.values()]
        models = models_in(folders or filter(None, [self.workspace.root_path]))
        return models_reading(map(_path, uris), [*models, *self.open_files], self.files())

    def roots_sharing_name(self, uri: str, name: str | None) -> list[str]:
        """Return the root models that must be searched to find every occurrence of a name.

        These are the roots of the document, and every other root that reads a file in which the name occurs. The search
        is repeated until it finds no further root.
        """
        roots = self.roots(uri)
        previous_count = 0
        while len(roots) > previous_count:
            previous_count = len(roots)
            symbols = find_symbols(roots, self.files()).symbols
            paths_with_name = {symbol.name.span.source.name for symbol in symbols if symbol.name.text == name}
            further_roots = self.roots(*map(self.uri, paths_with_name))
            roots = list(dict.fromkeys([*roots, *further_roots]))
        return roots

    def range(self, place: Place) -> lsp.Range:
        """Convert the marked part of a place to an LSP range, in the client's units of character position."""
        start, end = (self.workspace.position_codec.client_num_units(place.text[:column]) for column in place.marked)
        return lsp.Range(lsp.Position(place.line - 1, start), lsp.Position(place.line - 1, end))

    def location(self, place: Place) -> lsp.Location:
        """Convert a place to an LSP location, which is a URI and a range."""
        return lsp.Location(self.uri(place.file), self.range(place))

    def word_at(self, uri: str, position: lsp.Position) -> tuple[int, str]:
        """Return the offset at which the word under the cursor starts, and the word itself."""
        lines = self.text(uri).split("\n")
        line = lines[position.line] if position.line < len(lines) else ""
        # The client may count positions in UTF-16 code units, whereas Python counts characters.
        client_length = self.workspace.position_codec.client_num_units
        at_or_after_cursor = (index for index in range(len(line)) if client_length(line[:index]) >= position.character)
        start = end = next(at_or_after_cursor, len(line))
        while start and _is_name_character(line[start - 1]):
            start -= 1
        while end < len(line) and _is_name_character(line[end]):
            end += 1
        line_offset = sum(len(above) + 1 for above in lines[: position.line])
        return line_offset + start, line[start:end]

    def occurrences(self, uri: str, position: lsp.Position) -> list[Symbol]:
        """Return every occurrence of the name under the cursor, or an empty list if there is no name there."""
        files = self.files()
        offset, _word = self.word_at(uri, position)
        if self.text(uri).startswith("\ufeff"):
            # Spans refer to the decoded text, which has no byte-order mark.
            offset -= 1
        this_file = files.identity(_path(uri))
        symbols = find_symbols(self.roots(uri), files).symbols
        at_offset = [symbol.name for symbol in symbols if symbol.name.span.start == offset]
        wanted = next((name.text for name in at_offset if files.identity(name.span.source.name) == this_file), None)
        all_symbols = find_symbols(self.roots_sharing_name(uri, wanted), files).symbols
        return [symbol for symbol in all_symbols if symbol.name.text == wanted]

    def publish(self) -> None:
        """Check every model that reads an open document, and send the diagnostics to the editor."""
        findings = Findings()
        for root in self.roots(*self.open_files.values()):
            with findings:
                findings += build_model(root, self.files()).warnings
        uris = (*self.open_files.values(), *self._uris_with_diagnostics)
        by_file: dict[str, list[lsp.Diagnostic]] = {uri: [] for uri in uris}
        uri_of = cache(self.uri)
        for diagnostic in (*findings.in_order(), *self._repeated_at_references(findings)):
            by_file.setdefault(uri_of(diagnostic.file), []).append(self._to_lsp_diagnostic(diagnostic))
        self._uris_with_diagnostics = {uri for uri, diagnostics in by_file.items() if diagnostics}
        for uri, diagnostics in by_file.items():
            self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, diagnostics))

    def _repeated_at_references(self, findings: Findings) -> Iterator[Diagnostic]:
        """Yield copies of diagnostics from other files, placed where an open document names those files.

        This covers errors in an imported model, and both errors and warnings in a table. The user would otherwise miss
        them unless that file was open too.
        """
        identity = cache(Disk().identity)
        by_file: dict[str, list[Diagnostic]] = {}
        for diagnostic in findings.in_order():
            if diagnostic.severity == "error" or not diagnostic.file.endswith(".rel"):
                by_file.setdefault(identity(diagnostic.file), []).append(diagnostic)
        if not by_file:
            return
        for path, uri in self.open_files.items():
            for named_path, span in files_named(Source(path, self.text(uri).removeprefix("\ufeff"))):
                if identity(named_path) == identity(path):
                    continue
                errors_first = sorted(by_file.get(identity(named_path), ()), key=lambda each: each.severity)
                for diagnostic in errors_first[:_MAX_REPEATED]:
                    message = f"{os.path.basename(named_path)}, line {diagnostic.line}: {diagnostic.message}"
                    related = (("there", diagnostic.place),)
                    yield replace(diagnostic, message=message, place=span.place(), related=related)

    def _to_lsp_diagnostic(self, diagnostic: Diagnostic) -> lsp.Diagnostic:
        """Convert a diagnostic to its LSP form, with the hint appended to the message."""
        return lsp.Diagnostic(
            self.range(diagnostic.place),
            f"{diagnostic.message}\nhint: {diagnostic.hint}" if diagnostic.hint else diagnostic.message,
            lsp.DiagnosticSeverity.Error if diagnostic.severity == "error" else lsp.DiagnosticSeverity.Warning,
            diagnostic.code,
            source="relspec",
            related_information=[
                lsp.DiagnosticRelatedInformation(self.location(place), label) for label, place in diagnostic.related
            ],
        )


def _path(uri: str) -> str:
    return to_fs_path(uri) or uri


def _is_name_character(character: str) -> bool:
    return f"_{character}".isidentifier()


server = Server()


@server.feature(lsp.SHUTDOWN)
def _shut_down(_: None) -> None:
    server.is_shut_down = True


@server.feature(lsp.EXIT)
def _exit(_: None) -> None:
    """Set the exit status that the protocol requires: 0 after a shutdown request, and 1 without one."""
    server.status = 0 if server.is_shut_down else 1


@server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _changed_on_disk(_: lsp.DidChangeWatchedFilesParams) -> None:
    server.publish()


@server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
def _opened(_: lsp.DidOpenTextDocumentParams) -> None:
    server.publish()


@server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)
def _saved(_: lsp.DidSaveTextDocumentParams) -> None:
    server.publish()


@server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
def _closed(_: lsp.DidCloseTextDocumentParams) -> None:
    server.publish()


@server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
async def _changed(_: lsp.DidChangeTextDocumentParams) -> None:
    """Check the models once the user has paused in typing."""
    server.edit_count += 1
    this_edit = server.edit_count
    await asyncio.sleep(_TYPING_PAUSE)
    if this_edit == server.edit_count:
        server.publish()


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["{", "(", "["]))
def _complete(params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    """Offer the words of the language and the user's names that may be written at the cursor."""
    uri = params.text_document.uri
    offset, _word = server.word_at(uri, params.position)
    expected = expected_at(server.text(uri), offset)
    kind = lsp.CompletionItemKind.Property if expected.are_keys else lsp.CompletionItemKind.Keyword
    items = [lsp.CompletionItem(word, kind=kind, detail=meaning) for word, meaning in expected.words.items()]
    if not expected.defined_by:
        return items
    for name, statement in find_symbols(server.roots(uri), server.files()).symbols:
        if statement and statement.keyword in expected.defined_by:
            kind, note = lsp.CompletionItemKind.Variable, note_text(statement) or None
            items.append(lsp.CompletionItem(name.text, kind=kind, detail=statement.keyword, documentation=note))
    return items


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
def _hover(params: lsp.HoverParams) -> lsp.Hover | None:
    """Show the declaration of the name under the cursor, or the help text for a word of the language."""
    uri = params.text_document.uri
    offset, word = server.word_at(uri, params.position)
    occurrences = server.occurrences(uri, params.position)
    definitions = [statement_text(symbol.declaration) for symbol in occurrences if symbol.declaration]
    if definitions:
        return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.PlainText, definitions[0]))
    meaning = expected_at(server.text(uri), offset).words.get(word)
    if meaning and word in LIFE_MODELS:
        meaning = f"a life distribution; {LIFE_MODELS[word].description}. "
        meaning += "; ".join(f"{name}, {parameter.help}" for name, parameter in LIFE_MODELS[word].parameters.items())
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.PlainText, f"{word}: {meaning}")) if meaning else None


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def _definition(params: lsp.DefinitionParams) -> lsp.Location | None:
    occurrences = server.occurrences(params.text_document.uri, params.position)
    return next((server.location(symbol.name.span.place()) for symbol in occurrences if symbol.declaration), None)


@server.feature(lsp.TEXT_DOCUMENT_REFERENCES)
def _references(params: lsp.ReferenceParams) -> list[lsp.Location]:
    occurrences = server.occurrences(params.text_document.uri, params.position)
    return [
        server.location(symbol.name.span.place())
        for symbol in occurrences
        if params.context.include_declaration or not symbol.declaration
    ]


@server.feature(lsp.TEXT_DOCUMENT_RENAME)
def _rename(params: lsp.RenameParams) -> lsp.WorkspaceEdit | None:
    """Return the edits that rename every occurrence of the name under the cursor, or refuse if that is unsafe."""
    uri, new_name = params.text_document.uri, unicodedata.normalize("NFC", params.new_name)
    occurrences = server.occurrences(uri, params.position)
    if not occurrences:
        return None
    old_name = occurrences[0].name.text
    search = find_symbols(server.roots_sharing_name(uri, old_name), server.files())
    if not new_name.isidentifier() or new_name in ("in", "out"):
        raise JsonRpcException(f"`{new_name}` cannot be a name: use letters, digits and `_`", _REQUEST_FAILED)
    if new_name != old_name and any(symbol.name.text == new_name for symbol in search.symbols):
        raise JsonRpcException(f"the name `{new_name}` is already in use", _REQUEST_FAILED)
    if not search.is_complete:
        raise JsonRpcException(
            "correct the syntax errors first, or some uses of the name could be missed", _REQUEST_FAILED
        )
    edits: dict[str, list[lsp.TextEdit]] = {}
    for location in (server.location(symbol.name.span.place()) for symbol in occurrences):
        edits.setdefault(location.uri, []).append(lsp.TextEdit(location.range, new_name))
    return lsp.WorkspaceEdit(edits)


@server.feature(lsp.TEXT_DOCUMENT_FORMATTING)
def _format(params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
    """Return one edit that formats the whole document, no edit if it is already formatted, or None on an error."""
    text = server.text(params.text_document.uri)
    try:
        formatted = format_source(Source("", text))
    except ModelError:
        return None
    end = lsp.Position(text.count("\n"), server.workspace.position_codec.client_num_units(text.rpartition("\n")[2]))
    return [lsp.TextEdit(lsp.Range(lsp.Position(0, 0), end), formatted)] if formatted != text else []
