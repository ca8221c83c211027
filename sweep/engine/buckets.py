"""An S3 prefix as a folder. Requests are repeated here and not by obstore, whose waits Ctrl-C cannot end."""

import contextlib
import functools
import logging
import os
import random
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextvars import ContextVar
from time import monotonic, sleep
from typing import Any, TypeVar

from sweep.engine.bucket_errors import RequestFailed, explain, no_answer
from sweep.engine.credentials import Options, find_credentials, fits_in_a_header, is_web_address
from sweep.errors import InputError, Place, SweepError

T = TypeVar("T")

# All in seconds.
PATIENCE = 120.0  # with a bucket that has worked
FIRST_PATIENCE = 2.0  # with one that has not, whose address may simply be wrong
FIRST_ANSWER = 10.0  # for one try at such a bucket; obstore gives any try 30
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0  # between tries
QUIET = 5.0  # after which a wait is announced

_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")  # the first that is set counts
_IN_HEADERS = ("AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN", "AWS_TOKEN", "AWS_REGION", "AWS_DEFAULT_REGION")
_UNMET, _UNKNOWN = (304, 404, 409, 412), (400, 405, 501)  # replies to a condition that fails, or is not understood
_STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextlib.contextmanager
def waiting_only_until(stop: threading.Event) -> Iterator[None]:
    """For a worker's thread, which Ctrl-C does not reach: once `stop` is set, it repeats no request."""
    before = _STOP.set(stop)
    try:
        yield
    finally:
        _STOP.reset(before)


class Bucket:
    """Credentials come from each process's environment, and are neither stored nor sent to workers."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        name, _, prefix = self.url.removeprefix("s3://").partition("/")
        if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
            raise InputError("an S3 address is s3://bucket/prefix. Put any keys in the AWS_ environment variables.")
        self._prefix = prefix
        self._link = _link_to(name, frozenset(item for item in os.environ.items() if item[0].startswith("AWS_")))
        self._has_conditions = True
        self.before_write: Callable[[], object] = lambda: None

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self.url,)

    def get(self, key: str) -> bytes | None:
        return self.patiently(lambda: self.look(key))[0]

    def put(self, key: str, data: bytes) -> None:
        self.patiently(lambda: self._write(lambda store: store.put(key, data)))

    def delete(self, key: str) -> None:
        try:
            self.patiently(lambda: self._write(lambda store: store.delete(key)))
        except RequestFailed as failure:
            if not failure.is_missing_key:
                raise

    def keys(self, prefix: str) -> list[str]:
        def listing(store: Any) -> list[str]:
            return [entry["path"] for batch in store.list(prefix) for entry in batch]

        return self.patiently(lambda: self._send(listing))

    def look(self, key: str) -> tuple[bytes | None, str | None]:
        def read(store: Any) -> tuple[bytes, str | None]:
            reply = store.get(key)
            tag = reply.meta["e_tag"]
            return bytes(reply.bytes()), tag or ""

        try:
            return self._send(read)
        except RequestFailed as failure:
            if not failure.is_missing_key:
                raise
        self._link.works = True
        return None, None

    def swap(self, key: str, data: bytes, tag: str | None) -> bool:
        if self._has_conditions and tag != "":
            try:
                self._send(lambda store: store.put(key, data, mode="create" if tag is None else {"e_tag": tag}))
                return True
            except RequestFailed as failure:
                if failure.passing or failure.status not in _UNMET + _UNKNOWN:
                    raise
            if self.look(key)[1] != tag:
                return False
        self._send(lambda store: store.put(key, data))
        self._has_conditions = False  # the condition held, so it was the asking that was refused
        return True

    def patiently(self, attempt: Callable[[], T]) -> T:
        began, pause, announced = monotonic(), FIRST_PAUSE, False
        while True:
            try:
                return attempt()
            except RequestFailed as failure:
                if not failure.passing or ((stop := _STOP.get()) and stop.is_set()):
                    raise
                if monotonic() - began >= self._link.patience(failure):
                    self._link.works = False
                    raise
                if monotonic() - began >= QUIET and not announced and _is_main_thread():
                    logging.getLogger(__name__).warning("Waiting for %s (%s).", self.url, failure.cause)
                    announced = True
            sleep(pause * random.uniform(0.5, 1))  # so that the workers do not all come back together
            pause = min(2 * pause, LONGEST_PAUSE)

    def _write(self, request: Callable[[Any], object]) -> None:
        self.before_write()
        self._send(request)

    def _send(self, request: Callable[[Any], T]) -> T:
        """One try."""

        def attempt() -> T:
            try:
                return request(self._link.store(self._prefix))
            except SweepError:
                raise
            except Exception as error:  # obstore's errors, OSError and ValueError share no narrower base
                raise explain(self.url, error) from None

        result = self._interruptibly(attempt) if _is_main_thread() else attempt()
        self._link.works = True
        return result

    def _interruptibly(self, attempt: Callable[[], T]) -> T:
        """Python acts on a signal only in its main thread, and only outside obstore."""
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(attempt())
            except BaseException as error:
                outcome.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        began = monotonic()
        while not wait([outcome], timeout=0.1).done:
            if not self._link.works and monotonic() - began >= FIRST_ANSWER:
                raise no_answer(self.url)
        return outcome.result()


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Link:
    """What a process keeps of a bucket from tile to tile: its connections, its credentials, and whether it works."""

    def __init__(self, name: str, environment: dict[str, str]) -> None:
        self.name, self.url = name, f"s3://{name}"
        self.works: bool | None = None  # not known until it has answered, or been given up
        for variable in _IN_HEADERS:
            if not fits_in_a_header(environment.get(variable, "")):
                raise Place(self.url).error(f"{variable} has a line end or another stray character. Set it again.")
        self._endpoint = self._find_endpoint(environment)
        self._credentials = find_credentials(self.url, environment)
        self._connect = functools.lru_cache(maxsize=8)(self._new_store)

    def patience(self, failure: RequestFailed) -> float:
        is_right_address = self.works or (self.works is None and failure.is_throttling)
        return PATIENCE if is_right_address else FIRST_PATIENCE

    def store(self, prefix: str) -> Any:
        return self._connect(prefix, **self._credentials())

    def _find_endpoint(self, environment: dict[str, str]) -> Options:
        for variable in _ENDPOINTS:
            if variable in environment:
                if not is_web_address(environment[variable]):
                    raise Place(self.url).error(f"{variable} is not an address. Give https://HOST[:PORT], or unset it.")
                return {"endpoint": environment[variable]}
        return {}

    def _new_store(self, prefix: str, **credentials: str) -> Any:
        try:
            from obstore.exceptions import UnknownConfigurationKeyError
            from obstore.store import S3Store
        except ImportError:
            raise SweepError('s3:// needs obstore. Install the extra: pip install ".[s3]".') from None
        config: Any = credentials | self._endpoint | {"disable_bulk_delete": True}  # which not every provider has
        with contextlib.suppress(UnknownConfigurationKeyError):
            return S3Store(
                self.name,
                prefix=prefix or None,
                config=config,
                client_options={"allow_http": self._endpoint.get("endpoint", "").lower().startswith("http://")},
                retry_config={"max_retries": 0},
            )
        raise SweepError('s3:// needs obstore 0.11 or later. Upgrade it: pip install ".[s3]".')


@functools.lru_cache(maxsize=16)
def _link_to(name: str, environment: frozenset[tuple[str, str]]) -> _Link:
    return _Link(name, dict(environment))
