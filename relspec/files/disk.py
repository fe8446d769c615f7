"""The edge between the program and the disk. Everything else is handed a `Files`."""

from __future__ import annotations

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from relspec.diagnostics import Location, Place, refusal

LARGEST_FILE = 50_000_000


class Files(Protocol):
    def read(self, path: str) -> bytes:
        """Up to one byte more than `LARGEST_FILE`; raises `OSError`."""

    def identity(self, path: str) -> str:
        """The same for every path that leads to one file."""


class Disk:
    """The file system, under the texts of any files that are not saved yet."""

    def __init__(self, unsaved: Mapping[str, str] | None = None) -> None:
        self._unsaved = {self.identity(path): text for path, text in (unsaved or {}).items()}

    def read(self, path: str) -> bytes:
        if (text := self._unsaved.get(self.identity(path))) is not None:
            return text.encode("utf-8", "replace")
        with open(path, "rb") as file:
            return file.read(LARGEST_FILE + 1)

    def identity(self, path: str) -> str:
        return path if "\0" in path else os.path.realpath(path)


def read_file(files: Files, path: str, asked_at: Location | None = None) -> bytes:
    where = asked_at or Place(path)
    try:
        content = files.read(path)
    except FileNotFoundError:
        hint = "a path is relative to the file that names it" if asked_at else ""
        raise refusal("file", where, f"there is no file `{path}`", hint) from None
    except (OSError, ValueError) as problem:
        raise refusal("file", where, f"cannot read `{path}`: {_reason(problem)}") from None
    if len(content) > LARGEST_FILE:
        raise refusal("limit", where, f"`{path}` is larger than 50 MB", "split it into several files")
    return content


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Writes every file beside its place first, so that a failure leaves the old ones as they were."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():
                # A device or a pipe cannot be replaced; a folder fails here.
                path.write_bytes(content)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = drafts[target] = target.with_name(f".{target.name[:100]}.{os.getpid()}.tmp")
            draft.write_bytes(content)
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as problem:
        raise refusal("file", Place(str(path)), f"cannot write `{path}`: {_reason(problem)}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _reason(problem: Exception) -> str:
    return (getattr(problem, "strerror", None) or str(problem)).lower()
