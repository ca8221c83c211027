"""The keeper's rules, on a clock and a supply that the test moves."""

import pytest

from sweep import SweepError
from sweep.engine import keeper


class Supply:
    def __init__(self):
        self.live, self.dead, self.started, self.refuses, self.now = set(), set(), 0, False, 0.0

    def start(self, name):
        if self.refuses:
            raise SweepError("refused")
        self.live.add(name)
        self.started += 1

    def ended(self, names):
        return names & self.dead

    def stop(self, names):
        self.live -= names

    def explain(self, failures):
        return f"{failures} failed"


@pytest.fixture
def supply(monkeypatch):
    supply = Supply()
    monkeypatch.setattr(keeper, "monotonic", lambda: supply.now)
    return supply


@pytest.fixture
def look(supply):
    kept = keeper.Keeper(supply, 2)
    kept.fill()

    def look(*workers, after=1):
        supply.now += after
        kept.look(set(workers))
        return supply.live

    return look


def test_a_job_is_kept_while_it_waits_has_any_worker_or_restarts_one(look):
    look("sweep-0-0", "sweep-0-1")
    look("sweep-0-1", after=1e6)
    look(after=keeper.LONGEST_SILENCE / 2)
    assert look("sweep-0-0", after=keeper.LONGEST_SILENCE) == {"sweep-0", "sweep-1"}


def test_a_job_whose_workers_stay_away_is_stopped_and_replaced(look):
    look("sweep-0-0", "sweep-1-0")
    assert look("sweep-0-0", "sweep-10-0", after=keeper.LONGEST_SILENCE + 1) == {"sweep-0", "sweep-2"}


def test_jobs_that_never_join_are_tried_three_times(look, supply):
    with pytest.raises(SweepError, match="6 failed"):
        for _ in range(10):
            supply.dead |= supply.live
            look()
    assert (supply.started, supply.live) == (6, set())


def test_one_bad_node_neither_ends_the_run_nor_floods_the_queue(look, supply):
    for _ in range(50):
        supply.dead |= supply.live - {"sweep-0"}
        look("sweep-0")
    assert (supply.started, supply.live) == (6, {"sweep-0"})
    supply.dead.add("sweep-0")
    assert len(look()) == 2


def test_a_refused_replacement_is_tried_again_but_not_for_ever(look, supply):
    supply.refuses, supply.dead = True, set(supply.live)
    assert not look()
    supply.refuses = False
    assert len(look(after=keeper.RETRY_AFTER)) == 2
    supply.refuses, supply.dead = True, set(supply.live)
    look(after=keeper.LONGEST_REFUSAL)
    with pytest.raises(SweepError, match="refused"):
        look(after=keeper.LONGEST_REFUSAL + 1)
