"""The parser's cache saves time where it is safe, and never changes an outcome."""

import os
import sys
from functools import partial

import lark
import pytest

from relspec.syntax.parser_cache import cached_parser

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs owners and modes")


@pytest.fixture
def user_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path


def parser_for(word):
    grammar = f'start: "{word}"'
    parser = cached_parser(grammar, partial(lark.Lark, grammar, parser="lalr"))
    assert parser.parse(word).data == "start"
    return parser


def uses_cache():
    return bool(parser_for("valve").options.cache)


def test_the_file_is_written_once_and_then_read(user_cache):
    parser_for("valve")
    (saved,) = user_cache.rglob("*.pickle")
    os.utime(saved, (0, 0))
    assert uses_cache()
    assert list(user_cache.rglob("*.pickle")) == [saved]
    assert saved.stat().st_mtime == 0


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-50], lambda content: content.replace(b"valve", b"vXlve")],
    ids=["empty", "cut short", "still a pickle"],
)
def test_a_damaged_file_is_replaced(user_cache, capfd, damage):
    parser_for("valve")
    (saved,) = user_cache.rglob("*.pickle")
    damaged = damage(saved.read_bytes())
    saved.write_bytes(damaged)
    parser_for("valve")
    (replaced,) = user_cache.rglob("*.pickle")
    assert replaced.read_bytes() != damaged
    assert capfd.readouterr() == ("", "")


def test_a_deleted_file_is_replaced(user_cache):
    parser_for("valve")
    next(user_cache.rglob("*.pickle")).unlink()
    assert uses_cache()


def test_each_grammar_and_version_of_lark_has_its_own_file(user_cache, monkeypatch):
    parser_for("valve")
    parser_for("pump")
    monkeypatch.setattr(lark, "__version__", "99")
    parser_for("valve")
    assert len(list(user_cache.rglob("*.pickle"))) == 3


def test_a_folder_that_cannot_be_made_is_done_without(user_cache):
    (user_cache / "relspec").write_text("a file is in the way")
    assert not uses_cache()


def test_nothing_is_kept_in_the_working_directory(folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert not uses_cache()
    assert not list(folder.iterdir())


@posix_only
@pytest.mark.parametrize("level", [".", "relspec", "relspec/parser"])
def test_a_folder_that_anyone_can_write_to_is_not_used(user_cache, level):
    assert uses_cache()
    (user_cache / level).chmod(0o777)
    assert not uses_cache()


@posix_only
def test_another_users_folder_is_not_used(user_cache, monkeypatch):
    assert uses_cache()
    monkeypatch.setattr(os, "getuid", lambda: user_cache.stat().st_uid + 1)
    assert not uses_cache()
