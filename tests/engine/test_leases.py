"""The lease, on providers that keep, ignore and refuse conditional writes, and on a disk without locks."""

import contextlib
import errno
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from sweep.engine import locks
from sweep.engine.folders import Bucket, open_folder
from sweep.errors import SweepError
from tests.engine.mock_s3 import DROP, error, mock_s3
from tests.support import wait_until

pytestmark = pytest.mark.s3  # they sleep, and want the machine to themselves
URL, LEASE = "s3://sweeps/x", "x/.x.lease"
PROVIDERS = ["kept", "ignored", "refused", "never met"]
RELEASED = b"0123456789abcdef0123456789abcdef 1700000000.000"  # as release 0.1.0 writes it
SLOW_DOWN = error(503, "SlowDown")


@pytest.fixture(autouse=True)
def _quick_leases(monkeypatch):
    monkeypatch.setattr(locks, "BEAT", 0.04)
    monkeypatch.setattr(locks, "SILENCE", 0.4)


@pytest.fixture
def s3():
    with mock_s3() as server:
        yield server


@pytest.fixture(params=[*PROVIDERS, "disk"])
def url(request, s3, tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", no_locks)
    s3.conditions = request.param
    return str(tmp_path) if request.param == "disk" else URL


def writes_lease(request):
    return request.method == "PUT" and request.path.endswith(".lease")


def is_lost(hold):
    try:
        hold.check()
    except SweepError:
        return True
    return False


def test_a_lease_is_renewed_and_released(url):
    folder = open_folder(url)
    folder.put(".x.lease", b"")  # as an earlier run leaves it
    with locks.exclusive(folder, "x") as hold:
        first = folder.get(".x.lease")
        wait_until(lambda: folder.get(".x.lease") != first)
        assert not is_lost(hold)
    wait_until(lambda: folder.get(".x.lease") == b"")
    assert not locks.in_use(folder, "x")


@pytest.mark.parametrize(
    ("url", "left"), [("kept", RELEASED), ("refused", RELEASED), ("disk", b"\xff nonsense")], indirect=["url"]
)
def test_a_dead_runs_lease_is_taken_over_and_the_released_version_can_read_ours(url, left):
    folder = open_folder(url)
    folder.put(".x.lease", left)
    assert not locks.in_use(folder, "x")
    with locks.exclusive(folder, "x"):
        assert float(folder.get(".x.lease").split()[-1]) == pytest.approx(time.time(), abs=60)


def test_a_live_run_of_the_released_version_excludes_ours(s3):
    s3.fault = lambda request: s3.objects.update({LEASE: b"theirs %d.000" % len(s3.requests)})
    with pytest.raises(locks.InUse), locks.exclusive(Bucket(URL), "x"):
        pass
    assert not any(map(writes_lease, s3.requests))


@pytest.mark.parametrize(
    ("conditions", "left"), [("kept", None), ("kept", RELEASED), ("ignored", RELEASED), ("refused", None)]
)
def test_of_two_runs_that_start_together_only_one_goes_on(s3, conditions, left):
    """Both find the lease free, and the write of one is held up until the other has begun."""
    s3.conditions, s3.objects = conditions, {LEASE: left} if left else {}
    held_up, first_began, ended = threading.Event(), threading.Event(), threading.Event()

    def hold_up(request):
        if writes_lease(request) and not held_up.is_set():
            held_up.set()
            first_began.wait(20)

    def write_until_stopped(name, began):
        bucket = Bucket(URL)
        with contextlib.suppress(SweepError), locks.exclusive(bucket, "x"):
            began.set()
            while not ended.wait(0.01):
                bucket.put(name, b"")

    def writers():
        return [request.path[-1] for request in s3.requests if request.path in ("/sweeps/x/1", "/sweeps/x/2")]

    s3.fault = hold_up
    with ThreadPoolExecutor() as pool:
        try:
            runs = [pool.submit(write_until_stopped, "2", threading.Event())]
            held_up.wait(20)
            runs.append(pool.submit(write_until_stopped, "1", first_began))
            wait_until(lambda: any(run.done() for run in runs), 30)
            so_far = len(writers())
            wait_until(lambda: len(writers()) > so_far + 2, 30)
        finally:
            ended.set()
    assert writers() == sorted(writers())  # never both at once
    assert conditions != "kept" or "2" not in writers()


@pytest.mark.parametrize("url", ["kept", "ignored", "disk"], indirect=True)
def test_a_run_that_lost_its_lease_says_so_writes_nothing_and_leaves_the_new_one(url):
    folder, other = open_folder(url), open_folder(url)
    with pytest.raises(SweepError, match="another run took"), locks.exclusive(folder, "x") as hold:
        wait_until(lambda: other.put(".x.lease", b"theirs 1.000") or is_lost(hold), 30)
        for change in (lambda: folder.put("a", b"1"), lambda: folder.delete(".x.lease")):
            with pytest.raises(SweepError, match="another run took"):
                change()
    assert (folder.get(".x.lease"), folder.get("a")) == (b"theirs 1.000", None)
    folder.put("a", b"1")


@pytest.mark.parametrize("kind", ["renewal", "release"])
def test_a_late_renewal_or_release_does_not_touch_the_new_holders_lease(s3, kind):
    def taken_meanwhile(request):
        if request.method != "GET" and bool(request.body) == (kind == "renewal"):
            s3.objects[LEASE] = b"theirs 1.000"
            reply, s3.fault = s3.serve(request), lambda request: None
            arrived.set()
            return reply

    arrived = threading.Event()
    with contextlib.suppress(SweepError), locks.exclusive(Bucket(URL), "x"):
        s3.fault = taken_meanwhile
        assert kind == "release" or arrived.wait(30)
    assert arrived.wait(30) and s3.objects == {LEASE: b"theirs 1.000"}


@pytest.mark.parametrize("conditions", ["kept", "ignored"])
@pytest.mark.parametrize("taken", [False, True])
def test_a_throttled_holder_writes_only_if_it_still_has_the_lease(s3, conditions, taken):
    def recover():
        s3.objects |= {LEASE: b"theirs 1.000"} if taken else {}
        s3.fault = lambda request: None

    s3.conditions, bucket = conditions, Bucket(URL)
    with pytest.raises(SweepError) if taken else contextlib.nullcontext(), locks.exclusive(bucket, "x") as hold:
        s3.fault = lambda request: SLOW_DOWN
        wait_until(lambda: "SlowDown" in hold.waiting_for)
        threading.Timer(1.2 * locks.SILENCE, recover).start()
        bucket.put("a", b"1")
        assert not hold.waiting_for
    assert ("x/a" in s3.objects) != taken


def test_a_write_whose_reply_was_lost_is_not_taken_for_another_runs(s3):
    def lose_every_third_reply(request):
        if writes_lease(request) and sum(map(writes_lease, s3.requests)) % 3 == 1:
            s3.serve(request)
            return DROP

    s3.fault = lose_every_third_reply
    with locks.exclusive(Bucket(URL), "x") as hold:
        wait_until(lambda: sum(map(writes_lease, s3.requests)) > 6)
        assert not is_lost(hold)


def test_an_outage_does_not_count_as_the_holders_silence(s3):
    def outage_and_then_a_renewal(request):
        if len(s3.requests) == 2:
            time.sleep(1.2 * locks.SILENCE)
        if len(s3.requests) == 4:
            s3.objects[LEASE] = b"theirs 2.000"

    s3.objects, s3.fault = {LEASE: b"theirs 1.000"}, outage_and_then_a_renewal
    with pytest.raises(locks.InUse), locks.exclusive(Bucket(URL), "x"):
        pass
    assert not any(map(writes_lease, s3.requests))


def test_a_workers_write_that_was_held_up_is_sent_only_after_a_recheck(s3):
    def replaced():
        s3.fault = lambda request: None
        raise SweepError("the store was replaced")

    bucket = Bucket(URL)
    locks.recheck_late_writes(bucket, replaced)
    s3.fault = lambda request: SLOW_DOWN
    with pytest.raises(SweepError, match="replaced"):
        bucket.put("a", b"1")
    assert not s3.objects
