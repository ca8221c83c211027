"""Credentials for S3, from this process's environment.

The source is chosen here and named to obstore in full, because obstore asks the instance metadata service whenever
the source that it finds is incomplete.
"""

import http.client
import ipaddress
import json
import re
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from datetime import datetime
from pathlib import Path
from time import monotonic
from urllib.parse import urlsplit

from sweep.engine.bucket_errors import RequestFailed
from sweep.errors import Place

Options = dict[str, str]  # of obstore's S3Store

# In AWS's order of precedence. Each source needs all of its variables, which are these options in capitals after AWS_.
_SOURCES = (
    ("access_key_id", "secret_access_key"),
    ("web_identity_token_file", "role_arn"),
    ("container_credentials_relative_uri",),
)
_AGENT, _TOKEN = "AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN"
_AGENT_HOSTS = ("localhost", "169.254.170.2", "169.254.170.23", "fd00:ec2::23")  # the last three are ECS's and EKS's
_ADDRESS = r"(?ai)https?://[\w.~:/?@!$&()*+,;=%\[\]-]+"
AGENT_TIMEOUT = 3.0  # seconds
RENEW_EARLY = 300.0  # seconds before the keys expire
RENEW_EVERY = 10.0  # seconds, at most, while the keys last


def find_credentials(url: str, environment: Mapping[str, str]) -> Callable[[], Options]:
    """What to call before each request."""
    if environment.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "on", "yes", "y"):
        return lambda: {"skip_signature": "true", "access_key_id": "unused", "secret_access_key": "unused"}
    for source in _SOURCES:
        options = {name: environment.get(f"AWS_{name.upper()}", "") for name in source}
        if all(options.values()):
            return options.copy
    if environment.get(_AGENT):
        return ContainerRole(url, environment).keys
    raise Place(url).error(
        "there are no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for a web identity "
        "AWS_WEB_IDENTITY_TOKEN_FILE and AWS_ROLE_ARN."
    )


def fits_in_a_header(value: str) -> bool:
    return value.isascii() and value.isprintable()


class ContainerRole:
    """Short-lived keys from the container's agent. obstore can ask for them only with a token that is in a file."""

    def __init__(self, url: str, environment: Mapping[str, str]) -> None:
        self.url, self.environment = url, environment
        if not _is_safe_for_a_token(environment[_AGENT]):
            raise Place(url).error(
                f"{_AGENT} is not an agent's address. Give an https:// one, or http:// on this machine, ECS or EKS."
            )
        self._keys: Options = {}
        self._renew_at = self._expire_at = float("-inf")
        self._turn = threading.Lock()

    def keys(self) -> Options:
        with self._turn:
            if monotonic() >= min(self._renew_at, self._expire_at):
                try:
                    self._keys, lifetime = self._fetch()
                    self._expire_at = monotonic() + lifetime
                except RequestFailed:
                    if monotonic() >= self._expire_at:
                        raise
                self._renew_at = max(self._expire_at - RENEW_EARLY, monotonic() + RENEW_EVERY)
            return self._keys

    def _fetch(self) -> tuple[Options, float]:
        """The keys, and the seconds that they last."""
        try:
            status, body = _ask(self.environment[_AGENT], self._token())
        except (OSError, http.client.HTTPException):
            raise self._failure("no answer", passing=True) from None
        if status != 200:
            raise self._failure(f"HTTP {status}", passing=status == 429 or status >= 500)
        try:
            reply = json.loads(body)
            keys = {"access_key_id": reply["AccessKeyId"], "secret_access_key": reply["SecretAccessKey"]}
            keys |= {"session_token": reply["Token"]} if reply.get("Token") else {}
            expiry = datetime.fromisoformat(reply["Expiration"]).timestamp() if "Expiration" in reply else float("inf")
            if all(map(fits_in_a_header, keys.values())):
                return keys, expiry - time.time()
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise self._failure("the reply holds no keys", passing=False)

    def _token(self) -> str:
        """The file is read anew each time, since its token is rotated."""
        token = self.environment.get(_TOKEN, "")
        if path := self.environment.get(f"{_TOKEN}_FILE"):
            try:
                token = Path(path).read_text(encoding="utf-8", errors="replace")
            except OSError as error:
                raise self._failure(f"{_TOKEN}_FILE: {error.strerror}", passing=False) from None
        if not fits_in_a_header(token.strip()):
            raise self._failure(f"{_TOKEN}{'_FILE' if path else ''} is not one line of ASCII", passing=False)
        return token.strip()

    def _failure(self, cause: str, passing: bool) -> RequestFailed:
        remedy = f"check {_AGENT} and its token"
        return RequestFailed(self.url, f"asking for the container's credentials: {cause}", remedy, passing)


def is_web_address(text: str) -> bool:
    try:
        address = urlsplit(text)
        return bool(re.fullmatch(_ADDRESS, text) and address.hostname and address.port != 0)
    except ValueError:
        return False


def _is_safe_for_a_token(text: str) -> bool:
    """The rule of AWS's own libraries."""
    if not is_web_address(text):
        return False
    address = urlsplit(text)
    try:
        is_loopback = ipaddress.ip_address(address.hostname or "").is_loopback
    except ValueError:
        is_loopback = False
    return address.scheme == "https" or is_loopback or address.hostname in _AGENT_HOSTS


def _ask(text: str, token: str) -> tuple[int, bytes]:
    """Unlike urllib, this passes the token to no proxy and follows no redirect."""
    address = urlsplit(text)
    connect = http.client.HTTPSConnection if address.scheme == "https" else http.client.HTTPConnection
    with closing(connect(address.netloc, timeout=AGENT_TIMEOUT)) as connection:
        target = address._replace(scheme="", netloc="").geturl()
        connection.request("GET", target, headers={"Authorization": token} if token else {})
        reply = connection.getresponse()
        return reply.status, reply.read()
