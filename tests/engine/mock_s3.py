"""A small S3 on loopback that can misbehave, with a container's agent for credentials beside it."""

import contextlib
import hashlib
import json
import os
import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

SECRET, SESSION = "the-secret-key", "the-session-token"
DROP = "drop"  # a reply that is never sent


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


def error(status, code, more=""):
    return status, f'<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>{code}</Code>{more}</Error>'.encode()


def tag_of(data):
    return f'"{hashlib.md5(data).hexdigest()}"'


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        address, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.command, unquote(address.path), parse_qs(address.query), headers, body)
        self.server.requests.append(request)
        reply = self.server.fault(request) or self.server.serve(request)
        if reply != DROP:
            status, data, *extra = reply
            with contextlib.suppress(OSError):
                self.send_response(status)
                for name, value in {"Content-Length": len(data), **dict(*extra)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(data)

    do_GET = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


class MockS3(ThreadingHTTPServer):
    """Has one bucket, "sweeps", and no bulk delete. `fault` sees each request first, and may reply to it."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.objects, self.requests, self.turn = {}, [], threading.Lock()
        self.fault = lambda request: None
        self.conditions = "kept"  # or ignored, refused, or never met
        self.issued, self.lifetime = 0, timedelta(hours=1)

    def serve(self, request):
        if request.path == "/credentials":
            return self.issue()
        bucket, _, key = request.path[1:].partition("/")
        with self.turn:
            if bucket != "sweeps":
                return error(404, "NoSuchBucket")
            if request.method == "POST":
                return error(501, "NotImplemented")
            if request.method == "PUT":
                return self.put(key, request)
            if request.method == "DELETE":
                self.objects.pop(key, None)
                return 204, b""
            return self.get(key) if key else self.listing(request.query.get("prefix", [""])[0])

    def get(self, key):
        if key not in self.objects:
            return error(404, "NoSuchKey")
        return 200, self.objects[key], {"ETag": tag_of(self.objects[key])}

    def put(self, key, request):
        tag = tag_of(self.objects[key]) if key in self.objects else None
        create, match = "if-none-match" in request.headers, request.headers.get("if-match")
        if (create or match) and self.conditions == "refused":
            return error(501, "NotImplemented")
        if match and self.conditions == "never met":
            return error(412, "PreconditionFailed")
        if ((create and tag) or (match and match != tag)) and self.conditions != "ignored":
            return error(412, "PreconditionFailed")
        self.objects[key] = request.body
        return 200, b"", {"ETag": tag_of(request.body)}

    def listing(self, prefix):
        entry = "<Contents><Key>{}</Key><Size>0</Size><LastModified>2020-01-01T00:00:00Z</LastModified></Contents>"
        entries = "".join(entry.format(key) for key in sorted(self.objects) if key.startswith(prefix))
        return 200, f"<ListBucketResult>{entries}</ListBucketResult>".encode()

    def issue(self):
        self.issued += 1
        expiry = (datetime.now(UTC) + self.lifetime).strftime("%Y-%m-%dT%H:%M:%SZ")
        keys = {"AccessKeyId": f"role-{self.issued}", "SecretAccessKey": SECRET, "Token": SESSION, "Expiration": expiry}
        return 200, json.dumps(keys).encode()


@contextlib.contextmanager
def mock_s3():
    """Every address that obstore could use is this server's."""
    with MockS3() as server, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, path in (("ENDPOINT_URL", ""), ("METADATA_ENDPOINT", "/metadata"), ("STS_ENDPOINT", "/sts")):
            patch.setenv(f"AWS_{name}", server.url + path)
        patch.setenv("AWS_ACCESS_KEY_ID", f"key-{os.urandom(8).hex()}")  # a new user, even if the port is an old one
        patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        patch.setenv("NO_PROXY", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
