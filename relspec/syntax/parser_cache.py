"""Chooses a safe file for lark's `cache`, which saves it from analysing the grammar at every start.

The file is a pickle. Loading one can run code, so it is kept only where no other user can write. lark would also
load a file with a few wrong bytes, and then misread models, so the file's name ends in a checksum of its content.
"""

from __future__ import annotations

import hashlib
import os
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import lark

from relspec.version import __version__


def cached_parser(grammar: str, make_parser: Callable[..., lark.Lark]) -> lark.Lark:
    """`make_parser` takes lark's `cache` option. Where no cache can be used, the parser is made without one."""
    with suppress(OSError):
        if folder := _private_folder():
            versions = f"{__version__} {lark.__version__} {sys.version_info[:2]}"
            return _load_or_save(folder, _checksum((versions + grammar).encode()), make_parser)
    return make_parser(cache=False)


def _load_or_save(folder: Path, key: str, make_parser: Callable[..., lark.Lark]) -> lark.Lark:
    for saved in folder.glob(f"{key}-*"):
        if saved.name == _file_name(key, saved):
            return make_parser(cache=str(saved))
        saved.unlink()
    # Written aside and then renamed, so that another process never reads half a file.
    with TemporaryDirectory(dir=folder) as aside:
        draft = Path(aside, "draft")
        parser = make_parser(cache=str(draft))
        draft.replace(folder / _file_name(key, draft))
    return parser


def _file_name(key: str, file: Path) -> str:
    return f"{key}-{_checksum(file.read_bytes())}.pickle"


def _checksum(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def _private_folder() -> Path | None:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if not user_cache.is_absolute():
        return None
    # Whoever can write to a folder can replace those inside it, so each level is checked.
    for folder in (user_cache, user_cache / "relspec", user_cache / "relspec" / "parser"):
        folder.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
        if _others_can_write(folder):
            return None
    return folder


def _others_can_write(folder: Path) -> bool:
    if sys.platform == "win32":
        # Windows reports no owner or mode here; it keeps a user's profile private by access lists.
        return False
    status = folder.stat()
    # Many systems give each user a group of their own, and let that group write.
    shared_with_group = status.st_mode & stat.S_IWGRP and status.st_gid != os.getuid()
    return status.st_uid != os.getuid() or bool(status.st_mode & stat.S_IWOTH or shared_with_group)
