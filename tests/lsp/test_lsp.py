"""The language server, over standard input and output, through a real client."""

import json
import re

import pytest
import pytest_lsp
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from support import RELSPEC, ROOT

from relspec.syntax.grammar import keywords

pytestmark = pytest.mark.asyncio
TOP = 'import "parts.rel"\nsystem s "🚀" = series(valve, 2 * pump)\ntest s { trials = 5, failures = 1, blame = { valve = 1 } }\n'


@pytest_lsp.fixture(config=pytest_lsp.ClientServerConfig(server_command=[*RELSPEC, "lsp"]))
async def client(lsp_client: pytest_lsp.LanguageClient, tmp_path):
    (tmp_path / "top.rel").write_text(TOP, encoding="utf-8")
    (tmp_path / "parts.rel").write_text('component valve "Main valve", pump\n')
    await lsp_client.initialize_session(lsp.InitializeParams(lsp.ClientCapabilities(), root_uri=tmp_path.as_uri()))
    yield
    await lsp_client.shutdown_session()


async def opened(client, path, text):
    client.text_document_did_open(
        lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(path.as_uri(), "relspec", 1, text))
    )
    await client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    return lsp.TextDocumentIdentifier(path.as_uri())


async def test_diagnostics_follow_the_unsaved_text(client, tmp_path):
    uri = (await opened(client, tmp_path / "top.rel", TOP.replace("(valve", "(valv"))).uri
    [found] = client.diagnostics[uri]
    assert (found.code, found.range.start, found.range.end) == (
        "unknown-name",
        lsp.Position(1, 23),
        lsp.Position(1, 27),
    )
    change = lsp.TextDocumentContentChangeWholeDocument(TOP)
    client.text_document_did_change(
        lsp.DidChangeTextDocumentParams(lsp.VersionedTextDocumentIdentifier(2, uri), [change])
    )
    await client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    assert not client.diagnostics[uri]


async def test_completion(client, tmp_path):
    for typed, offered, absent in [
        ("req", "require", "valve"),
        ("test ", "pump", "trials"),
        ("test s { trials = 5, fa", "failures", "trials"),
        ("test s {\n  blame = { ", "valve", "trials"),
        ("estimate e for s { method = ", "direct", "method"),
        ("assembly x = series(valve, ", "parallel", "in"),
        ("component c { life = weibull(", "shape", "life"),
        ("component c { life = defective_weibull(", "fraction", "life"),
        ("component c { running = ", "defective_weibull", "life"),
        *(
            ("test s { trials = 5, ", key, "tested_at")
            for key in ("age", "lot", "date", "effectiveness", "parts_worked", "parts_failed", "suspects")
        ),
        ("test s { parts_worked = [", "valve", "trials"),
        ("test s { parts_failed = [valve, 2 * ", "pump", "trials"),
        ("test s { suspects = [valve, ", "pump", "trials"),
        ("demonstrate d for s { ", "tested_at", "age"),
        ("campaign c for s { ", "tested_at", "age"),
        ("demonstrate d for s { ", "tested_stored_at", "age"),
        ("campaign c for s { ", "tested_stored_at", "age"),
    ]:
        document, lines = await opened(client, tmp_path / "top.rel", TOP + typed), (TOP + typed).split("\n")
        items = await client.text_document_completion_async(
            lsp.CompletionParams(document, lsp.Position(len(lines) - 1, len(lines[-1])))
        )
        assert offered in {item.label for item in items} and absent not in {item.label for item in items}, typed


async def test_hover_and_definition(client, tmp_path):
    document, at = await opened(client, tmp_path / "top.rel", TOP), lsp.Position(1, 25)
    assert "Main valve" in (await client.text_document_hover_async(lsp.HoverParams(document, at))).contents.value
    assert (
        "the number of units tested"
        in (await client.text_document_hover_async(lsp.HoverParams(document, lsp.Position(2, 11)))).contents.value
    )
    found = await client.text_document_definition_async(lsp.DefinitionParams(document, at))
    assert (found.uri, found.range.start) == ((tmp_path / "parts.rel").as_uri(), lsp.Position(0, 10))


async def test_renaming_reaches_the_files_that_import_this_one(client, tmp_path):
    document = await opened(client, tmp_path / "parts.rel", "component valve, pump")
    edit = await client.text_document_rename_async(lsp.RenameParams(document, lsp.Position(0, 12), "tap"))
    starts = {
        uri.rpartition("/")[2]: [(e.range.start.line, e.range.start.character) for e in edits]
        for uri, edits in edit.changes.items()
    }
    assert starts == {"top.rel": [(1, 23), (2, 45)], "parts.rel": [(0, 10)]}
    with pytest.raises(JsonRpcException, match="in use"):
        await client.text_document_rename_async(lsp.RenameParams(document, lsp.Position(0, 12), "pump"))


async def test_formatting(client, tmp_path):
    document = await opened(client, tmp_path / "new.rel", "component  a\r\ntest a{trials=1}")
    [edit] = await client.text_document_formatting_async(
        lsp.DocumentFormattingParams(document, lsp.FormattingOptions(2, True))
    )
    assert (edit.new_text, edit.range.end) == ("component a\ntest a { trials = 1 }\n", lsp.Position(1, 16))


async def test_the_editor_grammar_knows_every_statement():
    patterns = json.loads((ROOT / "grammar/rel.tmLanguage.json").read_text())["patterns"]
    assert all(any(re.match(rule["match"], f"{word} name") for rule in patterns) for word in keywords())


async def test_notes_are_shown_with_their_names(client, tmp_path):
    text = 'component tap {\n  note = "From the supplier"\n}\nsystem s = series(tap)\n'
    document, at = await opened(client, tmp_path / "noted.rel", text), lsp.Position(3, 19)
    assert "From the supplier" in (await client.text_document_hover_async(lsp.HoverParams(document, at))).contents.value
    items = await client.text_document_completion_async(lsp.CompletionParams(document, at))
    assert [item.documentation for item in items if item.label == "tap"] == ["From the supplier"]
    on_key = await client.text_document_hover_async(lsp.HoverParams(document, lsp.Position(1, 3)))
    assert "a source or a justification" in on_key.contents.value
