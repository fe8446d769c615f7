"""Reading models: names, encodings, imports, and files that cannot be used."""

import pytest
from support import codes, refusal, run

import relspec


def test_no_word_is_reserved():
    text = "component like, test, in { reliability = 0.5 }\ncomponent model like like\nsystem system = series(\ntest,\nmodel\n, in)\n"
    assert run(text + "estimate for for system")["analyses"]["for"]["mean"] == 0.125
    assert refusal("component a\nsystema = a").code == "syntax"


def test_names_are_compared_after_normalisation():
    assert (
        run("component Gera\u0308t, पंप { reliability = 0.5 }\nsystem s = series(Ger\u00e4t, पंप)")["nodes"]["s"]["mean"]
        == 0.25
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_models_as_editors_save_them(folder, encoding, line_end):
    text = "component клапан “Главный клапан”\ntest\u00a0клапан { trials = 10 }\nmargins m for клапан { spreads = { t = span(20, –20, 25) } }"
    (folder / "m.rel").write_bytes(text.replace("\n", line_end).encode(encoding))
    results = relspec.load("m.rel").run().to_dict()
    assert (results["nodes"]["клапан"]["mean"], results["analyses"]["m"]["spread"]) == (11 / 12, 2.25)
    assert ("guessed-encoding" in codes(results)) == (encoding == "cp1251")


def test_imports_are_relative_read_once_and_keep_the_top_settings(folder):
    (folder / "lib").mkdir()
    (folder / "lib/parts.rel").write_text(
        'model { prior = jeffreys }\nimport "../top.rel"\ncomponent a\ntest a { trials = 8 }'
    )
    (folder / "top.rel").write_text('import "lib/parts.rel"\nimport "./lib/../lib/parts.rel"')
    assert relspec.load("top.rel").run().to_dict()["nodes"]["a"]["mean"] == 0.9


def test_files_that_cannot_be_read(folder):
    (folder / "big.rel").write_bytes(b"#" * 50_000_001)
    (folder / "binary.rel").write_bytes(bytes(range(256)))
    assert [refusal(f'import "{name}"').code for name in ("big.rel", "binary.rel", "none.rel", ".")] == [
        "limit",
        "encoding",
        "file",
        "file",
    ]
    assert refusal("# nothing").code == "empty"


def test_text_cannot_drive_the_terminal():
    assert "\x1b" not in str(refusal('component a "\x1b[2J" { reliability = "\x1b[31m" }'))
