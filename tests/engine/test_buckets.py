"""S3's faults, from a mock of it."""

import os
import signal
import sys
import threading
from datetime import timedelta
from types import SimpleNamespace

import pytest

from sweep.engine import buckets, credentials
from sweep.engine.folders import Bucket
from sweep.errors import InputError, SweepError
from tests.engine.mock_s3 import DROP, SECRET, SESSION, error, mock_s3
from tests.support import assert_same_bits, quick_grid, run, start, wait_until, write

URL = "s3://sweeps/x"
SLOW_DOWN = error(503, "SlowDown")


@pytest.fixture
def s3():
    with mock_s3() as server:
        yield server


@pytest.fixture
def clock(monkeypatch):
    """Time passes only in the pauses between tries, and at once."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(buckets, "sleep", lambda pause: setattr(clock, "now", clock.now + pause))
    for module in (buckets, credentials):
        monkeypatch.setattr(module, "monotonic", lambda: clock.now)
    return clock


@pytest.fixture
def role(s3, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{s3.url}/credentials?{os.urandom(8).hex()}")


def failure(action):
    with pytest.raises(SweepError) as caught:
        action()
    message = str(caught.value)
    assert not any(text in message for text in (SECRET, SESSION, "<", "\n")), message
    return message


@pytest.mark.parametrize("reply", [SLOW_DOWN, error(429, "TooManyRequests"), error(400, "RequestTimeout"), DROP])
def test_every_kind_of_request_rides_out_100_seconds_of_trouble(s3, clock, reply):
    Bucket(URL).put("a/old", b"1")

    def in_trouble():
        end = clock.now + 100
        s3.fault = lambda request: reply if clock.now < end else None
        return Bucket(URL)  # a worker opens the folder anew for each tile

    in_trouble().put("a/new", b"2")
    assert in_trouble().get("a/new") == b"2"
    in_trouble().delete("a/old")
    assert in_trouble().keys("a") == ["a/new"]
    assert len(s3.requests) < 4 * 50


def test_a_download_that_is_cut_off_is_tried_again(s3, clock):
    Bucket(URL).put("a", b"whole")
    s3.fault = lambda request: None if clock.now else (200, b"wh", {"Content-Length": 5})
    assert Bucket(URL).get("a") == b"whole"


def test_throttling_at_the_start_is_waited_for_and_announced_but_not_for_ever(s3, clock, caplog):
    s3.fault = lambda request: SLOW_DOWN
    assert "503 SlowDown" in failure(lambda: Bucket(URL).get("a"))
    assert 120 <= clock.now < 130
    assert ["SlowDown" in message for message in caplog.messages] == [True]
    failure(lambda: Bucket(URL).get("b"))  # the requests that queued behind it do not each wait as long
    assert clock.now < 135


def test_an_endpoint_that_never_answered_fails_quickly(s3, clock):
    s3.fault = lambda request: DROP
    assert "AWS_ENDPOINT_URL" in failure(lambda: Bucket(URL).get("a"))
    assert clock.now < 5


def test_an_endpoint_that_is_silent_from_the_start_is_not_waited_for(s3, monkeypatch):
    monkeypatch.setattr(buckets, "FIRST_ANSWER", 0.1)
    monkeypatch.setattr(buckets, "FIRST_PATIENCE", 0.1)
    ended = threading.Event()
    s3.fault = lambda request: ended.wait(5) and None
    assert "no answer" in failure(lambda: Bucket(URL).get("a"))
    ended.set()


@pytest.mark.parametrize(
    ("status", "code", "remedy"),
    [
        (403, "AccessDenied", "read, list, write and delete"),
        (403, "SignatureDoesNotMatch", "AWS_SECRET_ACCESS_KEY"),
        (403, "InvalidAccessKeyId", "AWS_ACCESS_KEY_ID"),
        (400, "ExpiredToken", "renew"),
        (404, "NoSuchBucket", "create it"),
        (400, "SomethingNew", "check the bucket"),
    ],
)
def test_a_refusal_is_not_repeated_and_shows_its_code_but_no_secret(s3, monkeypatch, status, code, remedy):
    monkeypatch.setenv("AWS_SESSION_TOKEN", SESSION)
    s3.fault = lambda request: error(status, code, f"<Message>{request.headers} {SECRET}</Message>")
    bucket = Bucket(URL)
    for action in (bucket.get, bucket.delete, bucket.keys, lambda key: bucket.put(key, b"")):
        message = failure(lambda: action("a"))  # noqa: B023
        assert f"({status} {code})" in message and remedy in message
    assert len(s3.requests) == 4


def test_a_bucket_in_another_region_names_the_variable(s3):
    s3.fault = lambda request: error(301, "PermanentRedirect")
    assert "AWS_REGION" in failure(lambda: Bucket(URL).get("a"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AWS_ENDPOINT_URL", "{address}"),
        ("AWS_ENDPOINT_URL", f"http://me:{SECRET}@{{address}}/a b"),
        ("AWS_SESSION_TOKEN", f"{SESSION}\n"),
        ("AWS_REGION", "us-east-1\r"),
    ],
)
def test_a_malformed_variable_is_named(s3, monkeypatch, name, value):
    monkeypatch.setenv(name, value.format(address=s3.url.removeprefix("http://")))
    assert name in failure(lambda: Bucket(URL).get("a"))
    assert not s3.requests


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("silent", [False, True])
def test_ctrl_c_ends_a_wait(s3, silent):
    Bucket(URL).get("a")
    ended, replied = threading.Event(), []

    def interrupt(request):
        s3.fault = lambda request: SLOW_DOWN
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if silent:
            replied.append(ended.wait(5))
        return SLOW_DOWN

    s3.fault, before = interrupt, signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Bucket(URL).get("a")
        assert not replied
    finally:
        signal.signal(signal.SIGINT, before)
        ended.set()


def test_a_worker_stops_waiting_when_its_run_is_called_off(s3, clock):
    stop = threading.Event()
    s3.fault = lambda request: (len(s3.requests) == 3 and stop.set()) or SLOW_DOWN
    with buckets.waiting_only_until(stop):
        failure(lambda: Bucket(URL).get("a"))
    assert len(s3.requests) == 3


def test_deleting_needs_no_bulk_delete(s3):
    bucket = Bucket(URL)
    bucket.put("a", b"1")
    bucket.delete("a")
    bucket.delete("a")
    assert not s3.objects


def agent_tokens(s3):
    return [request.headers.get("authorization") for request in s3.requests if request.path == "/credentials"]


def signer(s3):
    Bucket(URL).put("a", b"1")
    assert s3.requests[-1].headers["x-amz-security-token"] == SESSION
    return s3.requests[-1].headers["authorization"].split("Credential=")[1].split("/")[0]


@pytest.mark.parametrize("token", [None, "open-sesame"])
def test_a_container_role_signs_and_is_fetched_once(s3, role, monkeypatch, token):
    if token:
        monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", token)
    assert (signer(s3), signer(s3), agent_tokens(s3)) == ("role-1", "role-1", [token])


def test_a_container_role_is_renewed_early_with_the_files_latest_token(s3, role, clock, monkeypatch, tmp_path):
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", "the file wins")
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", write(tmp_path / "token", "first\n"))
    assert signer(s3) == "role-1"
    write(tmp_path / "token", "second")
    clock.now += timedelta(minutes=57).total_seconds()
    assert (signer(s3), agent_tokens(s3)) == ("role-2", ["first", "second"])


def test_an_agent_that_is_down_matters_only_when_the_keys_have_expired(s3, role, clock):
    signer(s3)
    s3.fault = lambda request: DROP if request.path == "/credentials" and clock.now < 3700 else None
    clock.now = 3500
    assert (signer(s3), signer(s3), len(agent_tokens(s3))) == ("role-1", "role-1", 2)
    clock.now = 3650
    assert signer(s3) == "role-2"


@pytest.mark.parametrize("reply", [(401, SESSION.encode()), (200, SECRET.encode()), (200, b"[]"), DROP, "redirect"])
def test_a_bad_reply_from_the_agent_is_a_quick_clear_error(s3, role, clock, reply):
    s3.fault = lambda request: (302, b"", {"Location": f"{s3.url}/elsewhere"}) if reply == "redirect" else reply
    assert "the container's credentials" in failure(lambda: Bucket(URL).get("a"))
    assert {request.path for request in s3.requests} == {"/credentials"} and clock.now < 5


def test_a_bad_token_or_agent_address_is_named(s3, role, monkeypatch, tmp_path):
    for name, value in (
        ("AWS_CONTAINER_AUTHORIZATION_TOKEN", f"{SESSION}\nmore"),
        ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", str(tmp_path / "missing")),
        ("AWS_CONTAINER_CREDENTIALS_FULL_URI", s3.url.replace("http", "ftp")),
    ):
        monkeypatch.setenv(name, value)
        assert name in failure(lambda: Bucket(URL).get("a"))
    assert not s3.requests


@pytest.mark.parametrize(
    "name", ["WEB_IDENTITY_TOKEN_FILE", "ROLE_ARN", "SKIP_SIGNATURE", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY"]
)
def test_half_a_source_of_credentials_is_refused_and_no_instance_role_is_sought(s3, monkeypatch, name):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv(f"AWS_{name}", "false")
    with pytest.raises(InputError, match="no credentials"):
        Bucket(URL).get("a")
    assert not s3.requests


def test_a_public_bucket_needs_no_credentials(s3, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    assert Bucket(URL).get("a") is None
    assert [(request.path, "authorization" in request.headers) for request in s3.requests] == [("/sweeps/x/a", False)]


@pytest.mark.s3
def test_a_run_with_a_container_role_is_throttled_and_refined_without_bulk_delete(s3, role):
    def throttle_at_the_first_tile(request):
        if request.method == "PUT" and "/fate/c/" in request.path:
            s3.fault = lambda request: SLOW_DOWN
            threading.Timer(7, setattr, [s3, "fault", lambda request: None]).start()  # longer than a lease lasts

    s3.fault = throttle_at_the_first_tile
    run(quick_grid(3), URL)
    assert_same_bits(run(quick_grid(5), URL), run(quick_grid(5), "fresh"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_a_run_whose_workers_are_throttled(s3, tmp_path):
    s3.fault = lambda request: SLOW_DOWN if request.method == "PUT" and "/fate/c/" in request.path else None
    driver = start("run", write(tmp_path / "g.toml", quick_grid(5)), "--out", URL, "--workers", 1)
    try:
        wait_until(lambda: any(map(s3.fault, s3.requests)))
        driver.send_signal(signal.SIGINT)
        message = driver.communicate(timeout=60)[1]
    finally:
        driver.kill()
    assert (driver.returncode, "Traceback" in message) == (130, False), message
