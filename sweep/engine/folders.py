"""Where results live: a directory or an S3 prefix, as keys that hold bytes."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from sweep.errors import InputError, Place, SweepError

PARTIAL = ".sweep-partial-"  # starts the name of a file that is being written, which lies outside any store


class Folder(Protocol):
    url: str

    def get(self, key: str) -> bytes | None: ...
    def put(self, key: str, data: bytes) -> None: ...
    def delete(self, key: str) -> None: ...
    def keys(self, prefix: str) -> list[str]: ...


def open_folder(url: str | PathLike[str]) -> Folder:
    if not isinstance(url, str | PathLike):
        raise InputError(f"the folder is of type {type(url).__name__}. Give a path, or s3://bucket/prefix.")
    text = os.fspath(url)
    if text.startswith("s3://"):
        return Bucket(text)
    if "://" in text:
        raise InputError(f"{text.split('://')[0]}:// is not supported. Give a folder, or s3://bucket/prefix.")
    return Directory(Path(text))


class Directory:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.url = str(self.path)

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
        target, partial = self.path / key, self.path / f"{PARTIAL}{uuid.uuid4().hex}"
        with self.reporting():
            if not target.parent.is_dir():
                target.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(data)
                partial.replace(target)
            except BaseException:
                partial.unlink(missing_ok=True)
                raise

    def delete(self, key: str) -> None:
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

    def tidy(self) -> None:
        """Remove the partial files that a killed run left. Writers that are still alive keep theirs."""
        with contextlib.suppress(OSError):
            newest = self.path.stat().st_mtime
            for file in self.path.glob(f"{PARTIAL}*"):
                if file.stat().st_mtime < newest - 60:
                    file.unlink()


class Bucket:
    """Credentials come from each process's environment, and are neither stored nor sent to workers."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        bucket, _, prefix = self.url.removeprefix("s3://").partition("/")
        if not bucket or "@" in bucket or ":" in bucket:
            raise InputError("an S3 address is s3://bucket/prefix. Put any keys in the AWS_ environment variables.")
        sources = ("AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
        if not any(map(os.environ.get, (*sources, "AWS_SKIP_SIGNATURE"))):
            raise Place(self.url).error("there are no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
        try:
            from obstore.store import S3Store
        except ImportError:
            raise SweepError('s3:// needs obstore. Install the extra: pip install ".[s3]".') from None
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        with self.reporting():
            self.store: Any = S3Store(
                bucket,
                prefix=prefix or None,
                client_options={"allow_http": endpoint.startswith("http://")},
                retry_config={"max_retries": 6, "retry_timeout": timedelta(seconds=30)},
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self.url,)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # obstore's errors, OSError and ValueError share no narrower base
            raise SweepError(
                f"{self.url}: the object store failed ({str(error).splitlines()[0][:300]}). Finished tiles are kept: "
                "check the bucket, the endpoint and the credentials, then run the same command again."
            ) from None

    def get(self, key: str) -> bytes | None:
        with self.reporting(), contextlib.suppress(FileNotFoundError):
            return bytes(self.store.get(key).bytes())
        return None

    def put(self, key: str, data: bytes) -> None:
        with self.reporting():
            self.store.put(key, data)

    def delete(self, key: str) -> None:
        with self.reporting(), contextlib.suppress(FileNotFoundError):
            self.store.delete(key)

    def keys(self, prefix: str) -> list[str]:
        with self.reporting():
            return [entry["path"] for batch in self.store.list(prefix) for entry in batch]
