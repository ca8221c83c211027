"""What went wrong with a request to S3, whether it may pass, and the remedy.

obstore gives the cause only as text. That text is never shown, since a server's reply can quote a session token.
"""

import re

from sweep.errors import SweepError

_KEYS = "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_REGION = "set AWS_REGION to the bucket's region"
_ENDPOINT = "check AWS_ENDPOINT_URL and the network"
_REMEDIES = {
    "AccessDenied": "use credentials that may read, list, write and delete there",
    "AuthorizationHeaderMalformed": _REGION,
    "ExpiredToken": "renew the credentials",
    "InvalidAccessKeyId": _KEYS,
    "NoSuchBucket": "correct the bucket's name or create it",
    "RequestTimeTooSkewed": "set this machine's clock",
    "SignatureDoesNotMatch": _KEYS,
    "SlowDown": "use fewer workers or wait",
}
_PASSING_CODES = ("RequestTimeout", "OperationAborted", "ConditionalRequestConflict")
_LASTING_FAULTS = (501, 505, 507)  # of the server's own: not implemented, another HTTP, and full
_BROKEN_LINKS = {  # by a pattern in obstore's text; the first that matches counts
    "InvalidCertificate": "its certificate is not trusted",
    "dns error": "its host is not known",
    "ConnectionRefused": "the connection was refused",
    "TimedOut": "no answer",
    "HTTP error|response body": "the connection failed",
}


class RequestFailed(SweepError):
    def __init__(self, url: str, cause: str, remedy: str, passing: bool, status: int = 0, code: str = "") -> None:
        super().__init__(
            f"{url}: the object store failed ({cause}). Finished tiles are kept: {remedy}, then run the same command "
            "again."
        )
        self.cause = cause
        self.passing = passing  # the same request may succeed later
        self.status, self.code = status, code  # HTTP's and S3's, if the server replied

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return SweepError, self.args

    @property
    def is_missing_key(self) -> bool:
        return self.status == 404 and self.code != "NoSuchBucket"

    @property
    def is_throttling(self) -> bool:
        return self.code == "SlowDown" or self.status == 429


def no_answer(url: str) -> RequestFailed:
    return RequestFailed(url, "no answer", _ENDPOINT, passing=True)


def explain(url: str, error: Exception) -> RequestFailed:
    text = str(error)
    found = re.search(r"<Code>([\w.]{1,60})</Code>", text)
    code = found[1] if found else ""
    if found := re.search(r"status code: (\d{3})", text):
        return _reply(url, int(found[1]), code)
    if code:  # S3 can also report a failure in the body of a success
        return _reply(url, 200, code)
    if isinstance(error, NotImplementedError):  # as AWS_CONDITIONAL_PUT=disabled asks
        return _reply(url, 501, "NotImplemented")
    if "redirect without LOCATION" in text:
        return RequestFailed(url, "301 PermanentRedirect", _REGION, passing=False)
    for pattern, cause in _BROKEN_LINKS.items():
        if re.search(pattern, text):
            return RequestFailed(url, cause, _ENDPOINT, passing=True)
    return RequestFailed(url, type(error).__name__, "check the address and the AWS_ variables", passing=False)


def _reply(url: str, status: int, code: str) -> RequestFailed:
    passing = status in (200, 408, 429) or code in _PASSING_CODES or (status >= 500 and status not in _LASTING_FAULTS)
    usual = "wait until it is back" if passing else "check the bucket, the endpoint and the credentials"
    cause = f"{status} {code}" if code else f"HTTP {status}"
    return RequestFailed(url, cause, _REMEDIES.get(code, usual), passing, status, code)
