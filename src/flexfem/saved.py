"""The user's files, each read once. So a run keeps to the same bytes, whatever is saved meanwhile."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

from charset_normalizer import from_bytes

Made = TypeVar("Made")


def decode(data: bytes, code_page: str = "cp1252") -> str:
    """Return bytes as text, in the first encoding that fits: UTF-8, UTF-16, the `code_page` or Latin-1."""
    codecs = ["utf_8", "utf_16", code_page, "latin_1"]
    fitting = from_bytes(data, threshold=1e9, cp_isolation=codecs, preemptive_behaviour=False)
    # The first that fits. The library's own best is a guess, which takes a short UTF-8 text for cp1252.
    return str(min(fitting, key=lambda match: codecs.index(match.encoding))).removeprefix("\ufeff")


def public_path(text: str) -> str:
    """Return the text, or only the file's name if it is an absolute path, which could name a user."""
    path = PureWindowsPath(text)  # which takes either kind of slash
    return path.name if path.root and path.suffix else text


@dataclass(frozen=True)
class FileSnapshot:
    """A file as it was when it was read."""

    path: Path
    data: bytes

    @classmethod
    def read(cls, path: Path, most_bytes: int) -> "FileSnapshot":
        """Read a file from disk. Raises ValueError if it is unreadable, empty or over `most_bytes` long."""
        try:
            if path.exists() and not path.is_file():
                raise ValueError("is not a file")
            with path.open("rb") as file:
                data = file.read(min(path.stat().st_size, most_bytes) + 1)
        except OSError as error:
            raise ValueError(f"cannot be read: {error.strerror}") from None
        if not 0 < len(data) <= most_bytes:
            raise ValueError(f"is over {most_bytes / 1e6:g} MB, which is too large" if data else "is empty")
        return cls(path, data)

    @cached_property
    def digest(self) -> str:
        """Return the SHA-256 hash of the bytes, in hexadecimal."""
        return hashlib.sha256(self.data).hexdigest()


class Sources:
    """A cache of the files that one study reads, and of what is parsed from them."""

    def __init__(self) -> None:
        self._files: dict[Path, FileSnapshot] = {}
        self._made: dict[Hashable, Any] = {}

    def read(self, path: Path, most_bytes: int) -> FileSnapshot:
        """Return a file's snapshot, reading the disk only the first time.

        Raises ValueError if the file is unreadable, empty or over `most_bytes` long.
        """
        if (place := path.resolve()) not in self._files:
            self._files[place] = FileSnapshot.read(path, most_bytes)
        return self._files[place]

    @property
    def files(self) -> list[FileSnapshot]:
        """Return the files that have been read so far."""
        return list(self._files.values())

    def copy(self) -> "Sources":
        """Return a copy of this cache of files, for a derived study that must see the same bytes."""
        other = Sources()
        other._files = dict(self._files)
        other._made = dict(self._made)
        return other

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """Return the value of `make()`, cached under `key`, so that all of a study's cases share it."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def changed(self) -> list[Path]:
        """Return the paths of the study's files that have been edited or deleted since they were read."""
        return [
            saved.path
            for place, saved in self._files.items()
            if not (place.is_file() and place.stat().st_size == len(saved.data))
            or place.read_bytes() != saved.data
        ]
