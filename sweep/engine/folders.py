"""Where results live: a directory or an S3 prefix, as keys that hold bytes."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Protocol, TypeVar

from sweep.engine.buckets import Bucket as Bucket
from sweep.errors import InputError, Place, SweepError

T = TypeVar("T")

PARTIAL = ".sweep-partial-"  # starts the name of a file that is being written, which lies outside any store
READER_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds


class Folder(Protocol):
    url: str
    before_write: Callable[[], object]  # is called before each try of `put` or `delete`, and may forbid it by raising

    def get(self, key: str) -> bytes | None: ...
    def put(self, key: str, data: bytes) -> None: ...
    def delete(self, key: str) -> None: ...
    def keys(self, prefix: str) -> list[str]: ...

    # What a lease is made of. `look` and `swap` are tried once.

    def look(self, key: str) -> tuple[bytes | None, str | None]:
        """The bytes, and a tag that names their version."""

    def swap(self, key: str, data: bytes, tag: str | None) -> bool:
        """Write unless the version has changed. A folder that cannot tell writes regardless."""

    def patiently(self, attempt: Callable[[], T]) -> T:
        """Repeat the attempt while its failure may pass."""


def open_folder(url: str | PathLike[str]) -> Folder:
    if not isinstance(url, str | PathLike):
        raise InputError(f"the folder is of type {type(url).__name__}. Give a path, or s3://bucket/prefix.")
    text = os.fspath(url)
    if text.startswith("s3://"):
        return Bucket(text)
    if "://" in text:
        raise InputError(f"{text.split('://')[0]}:// is not supported. Give a folder, or s3://bucket/prefix.")
    return Directory(Path(text))


def _nothing() -> None:
    pass


def _replace(new: Path, target: Path) -> None:
    """Windows refuses for as long as a reader, such as a virus scanner, has either file open."""
    for pause in READER_PAUSES:
        with contextlib.suppress(PermissionError):
            new.replace(target)
            return
        time.sleep(pause)
    new.replace(target)


class Directory:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.url = str(self.path)
        self.before_write: Callable[[], object] = _nothing

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except (NotADirectoryError, FileExistsError):
            raise Place(self.url).error("a file is in the way. Give a folder.") from None
        except OSError as error:
            raise SweepError(
                f"{self.url}: {error.strerror}. Finished tiles are kept: mend that, then run the same command again."
            ) from None

    def get(self, key: str) -> bytes | None:
        with self.reporting(), contextlib.suppress(FileNotFoundError):
            return (self.path / key).read_bytes()
        return None

    def put(self, key: str, data: bytes) -> None:
        self.before_write()
        target, partial = self.path / key, self.path / f"{PARTIAL}{uuid.uuid4().hex}"
        with self.reporting():
            if not target.parent.is_dir():
                target.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(data)
                _replace(partial, target)
            except BaseException:
                partial.unlink(missing_ok=True)
                raise

    def delete(self, key: str) -> None:
        self.before_write()
        with self.reporting():
            (self.path / key).unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # and the folders that this leaves empty
            for parent in list(Path(key).parents)[:-1]:
                (self.path / parent).rmdir()

    def keys(self, prefix: str) -> list[str]:
        return [
            (Path(root) / name).relative_to(self.path).as_posix()
            for root, _, names in os.walk(self.path / prefix)
            for name in names
        ]

    def look(self, key: str) -> tuple[bytes | None, str | None]:
        return self.get(key), None

    def swap(self, key: str, data: bytes, tag: str | None) -> bool:
        self.put(key, data)
        return True

    def patiently(self, attempt: Callable[[], T]) -> T:
        return attempt()

    def tidy(self) -> None:
        """Remove the partial files that a killed run left. Writers that are still alive keep theirs."""
        with contextlib.suppress(OSError):
            newest = self.path.stat().st_mtime
            for file in self.path.glob(f"{PARTIAL}*"):
                if file.stat().st_mtime < newest - 60:
                    file.unlink()
