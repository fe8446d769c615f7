"""Chooses a safe file for lark's `cache`, which saves it from analysing the grammar at every start.

The file is a pickle. Loading one can run code, so it is kept only where no other user can write. lark would also
load a file with a few wrong bytes, and then misread models, so a checksum is kept beside it.
"""

from __future__ import annotations

import hashlib
import os
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import lark

from relspec.version import __version__


def cached_parser(grammar: str, make_parser: Callable[..., lark.Lark]) -> lark.Lark:
    """`make_parser` takes lark's `cache` option. Where no cache can be used, the parser is made without one."""
    with suppress(OSError):
        if folder := _private_folder():
            # lark would overwrite a file made with any of these different, so each combination gets its own.
            key = _checksum(ascii((grammar, __version__, lark.__version__, sys.version_info[:2], folder)).encode())
            return _load_or_save(folder, key, make_parser)
    return make_parser(cache=False)


def _load_or_save(folder: Path, key: str, make_parser: Callable[..., lark.Lark]) -> lark.Lark:
    for checksum_file in folder.glob(f"{key}-*.checksum"):
        saved = checksum_file.with_suffix(".pickle")
        if saved.is_file() and checksum_file.read_bytes() == _checksum(saved.read_bytes()).encode():
            return make_parser(cache=str(saved))
        checksum_file.unlink()
        saved.unlink(missing_ok=True)
    # With a random name, and the checksum written last, no other process writes to this file or reads half of it.
    saved = folder / f"{key}-{os.urandom(4).hex()}.pickle"
    parser = make_parser(cache=str(saved))
    saved.with_suffix(".checksum").write_bytes(_checksum(saved.read_bytes()).encode())
    return parser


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
