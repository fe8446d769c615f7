"""The language server on the wire, as editors meet it: odd folders, shared files, logs, and leaving."""

import json
import shutil
import subprocess

import pytest
from support import RELSPEC, ROOT

PARTS = "component valve\nlet rated = between(0.01, 0.1)\n"


def session(folder, opened, *requests, ending=("shutdown", "exit")):
    """The last diagnostics of each URI, the answers in order, and the finished process."""
    root = {"uri": folder.as_uri(), "name": "root"}
    calls = [("initialize", {"capabilities": {}, "rootUri": root["uri"], "workspaceFolders": [root]})]
    for path in opened:
        document = {
            "uri": path.as_uri(),
            "languageId": "relspec",
            "version": 1,
            "text": path.read_text(encoding="utf-8"),
        }
        calls.append(("textDocument/didOpen", {"textDocument": document}))
    sent = b""
    for number, (method, given) in enumerate(
        [*calls, *requests, *((each, None) if isinstance(each, str) else each for each in ending)]
    ):
        message = {"jsonrpc": "2.0", "method": method} | ({"params": given} if given else {})
        body = json.dumps(message | ({} if method in ("exit", "textDocument/didOpen") else {"id": number})).encode()
        sent += b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
    done = subprocess.run([*RELSPEC, "lsp"], input=sent, capture_output=True, check=False, timeout=120)
    messages = [json.loads(part.partition(b"\r\n\r\n")[2]) for part in done.stdout.split(b"Content-Length: ")[1:]]
    published = (each["params"] for each in messages if each.get("method") == "textDocument/publishDiagnostics")
    return (
        {each["uri"]: each["diagnostics"] for each in published},
        [each for each in messages if "id" in each][1:],
        done,
    )


def at(path, line, character, **more):
    return {"textDocument": {"uri": path.as_uri()}, "position": {"line": line, "character": character}, **more}


@pytest.mark.parametrize("name", ["Lot #4", "50%25 done?", "Müller; a+b"])
def test_a_folder_whose_name_needs_encoding(folder, name):
    (home := folder / name).mkdir()
    (home / "parts.rel").write_text(PARTS + "test valve { trials = 3 }\ntest whole { trials = -1 }\n")
    (home / "top.rel").write_text('import "parts.rel"\nsystem whole = series(valve)\n')
    found, (definition, _), _ = session(
        home, [home / "parts.rel", home / "top.rel"], ("textDocument/definition", at(home / "top.rel", 1, 23))
    )
    assert set(found) == {(home / "parts.rel").as_uri(), (home / "top.rel").as_uri()}
    assert [each["code"] for each in found[(home / "parts.rel").as_uri()]] == ["value"]
    assert definition["result"]["uri"] == (home / "parts.rel").as_uri()


@pytest.mark.parametrize(("place", "files"), [((1, 23), "ab"), ((2, 32), "ab"), ((1, 8), "a")])
def test_renaming_reaches_every_model_that_shares_the_name_and_no_other(folder, place, files):
    (folder / "parts.rel").write_text(PARTS)
    (folder / "apart.rel").write_text(PARTS)
    for name in "ab":
        (folder / f"{name}.rel").write_text(
            'import "parts.rel"\nsystem whole = series(valve)\ncomponent c { unreliability = rated }\n'
        )
    _, (renamed, _), _ = session(
        folder, [folder / "a.rel"], ("textDocument/rename", at(folder / "a.rel", *place, newName="new"))
    )
    expected = [*files, *["parts"] * (len(files) > 1)]
    assert set(renamed["result"]["changes"]) == {(folder / f"{name}.rel").as_uri() for name in expected}


def test_an_error_in_a_log_shows_on_the_statement_that_reads_it(folder):
    (folder / "log.csv").write_text("item,trials,failures\nvalve,3,9\n")
    (folder / "m.rel").write_text('component valve  # see "log.csv"\ntests "log.csv"\n')
    found = session(folder, [folder / "m.rel"])[0]
    (echo,), (original,) = found[(folder / "m.rel").as_uri()], found[(folder / "log.csv").as_uri()]
    assert (
        echo["range"]["start"] == {"line": 1, "character": 6}
        and echo["message"] == f"log.csv, line 2: {original['message']}"
    )
    assert echo["relatedInformation"][0]["location"]["uri"] == (folder / "log.csv").as_uri()


def test_leaving_follows_the_protocol(folder):
    _, answers, done = session(
        folder, [], ending=("shutdown", ("textDocument/hover", at(folder / "m.rel", 0, 0)), "exit")
    )
    assert (done.returncode, answers[1]["error"]["code"]) == (0, -32600) and b"Traceback" not in done.stderr
    assert session(folder, [], ending=["exit"])[2].returncode == 1


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_extension_starts_the_command_that_its_setting_names():
    script = """
    const Module = require("module"), manifest = require("./package.json"), load = Module._load;
    const settings = manifest.contributes.configuration.properties;
    const standIns = {
      vscode: { workspace: { createFileSystemWatcher() {}, getConfiguration: (name) => ({ get: (key) => settings[`${name}.${key}`].default }) } },
      "vscode-languageclient/node": { LanguageClient: class {
        constructor(id, name, server, client) { this.start = () => console.log(server.command, ...server.args, client.documentSelector[0].language); }
      } },
    };
    Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);
    require(manifest.main).activate({ subscriptions: [] });
    """
    done = subprocess.run(["node", "-e", script], cwd=ROOT / "grammar", capture_output=True, text=True, check=True)
    assert done.stdout == "relspec lsp relspec\n"


def test_renaming_a_part_reaches_the_lists_that_share_it(folder):
    lines = ["component a, b", "assembly x = series(a, b)", "assembly y like x { sharing = [a] }"]
    (folder / "m.rel").write_text("\n".join([*lines, "system s = parallel(y, copies(2, x, sharing = [a]))"]))
    request = ("textDocument/rename", at(folder / "m.rel", 0, 10, newName="new"))
    _, (renamed, _), _ = session(folder, [folder / "m.rel"], request)
    [edits] = renamed["result"]["changes"].values()
    assert sorted(edit["range"]["start"]["line"] for edit in edits) == [0, 1, 2, 3]
