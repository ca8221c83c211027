"""Three species, where one invasion rate for each does not tell the fates."""

import itertools

import numpy as np
import pytest

from sweep.analysis.fates.assembly import ends, has_weights
from sweep.analysis.runs.estimates import Estimate
from tests.support import crossings, model, outcome

DEFAULTS = {f"{name}{i}": 1 for name in ("r", "s", "a0", "a1", "a2") for i in range(3)}
LOTKA_VOLTERRA = model(
    {f"dx{i}": f"x{i}*(r{i} - a{i}0*x0 - a{i}1*x1 - a{i}2*x2) dt + s{i}*x{i} dB{i}" for i in range(3)},
    {f"x{i}": 0.3 for i in range(3)},
    DEFAULTS,
)


def parameters(r, s, a):
    return dict(zip(DEFAULTS, map(float, [*r, *s, *np.ravel(a)]), strict=True))


def saturated(r, s, a):
    """The subcommunities that last and that nothing invades. Their mean densities solve linear equations."""
    rate, found = np.array(r) - np.square(s) / 2, []
    for present in map(np.array, itertools.product([False, True], repeat=3)):
        block = np.array(a)[present][:, present]
        mean = np.linalg.solve(block, rate[present])
        if (mean > 0).all() and np.linalg.det(block) > 0 and (rate < np.array(a)[:, present] @ mean)[~present].all():
            found.append(present)
    return np.array(found)


def exact_fates(r, s, a):
    found = saturated(r, s, a)
    return np.select([found.all(axis=0), found.any(axis=0)], ["persistent", "contingent"], "extinct").tolist()


@pytest.mark.parametrize(
    ("a", "fates"),
    [
        # x1 can invade x2, which beats x0 from the start. But x1 then ousts x2, and x0 ousts x1.
        ([[1, 0.9, 3], [1.1, 1, 0.9], [1.5, 2, 1]], ["persistent", "extinct", "extinct"]),
        # x0 and x1 exclude each other, and x2 can live with only one of them.
        ([[1, 2, 0], [2, 1, 0], [0.2, 1.2, 1]], ["contingent"] * 3),
        ([[1, 2, 0], [2, 1, 0], [0.2, 0.9, 1]], ["contingent", "contingent", "persistent"]),
        ([[1, 2, 0], [2, 1, 0], [3, 1.1, 1]], ["contingent", "contingent", "extinct"]),
    ],
)
def test_residents_that_exclude_each_other(a, fates):
    inputs = ([1] * 3, [0.2] * 3, a)
    assert outcome(LOTKA_VOLTERRA, **parameters(*inputs))["fate"] == exact_fates(*inputs) == fates


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 300])
def test_random_communities_match_the_linear_algebra(count):
    random, decided = np.random.default_rng(0), 0
    for number in range(count):
        r, s, a = random.uniform(0.2, 1.2, 3), random.uniform(0.1, 0.6, 3), random.uniform(0, 1.6, (3, 3))
        a[np.diag_indices(3)] = random.uniform(0.5, 1.5, 3)
        if number % 2:  # two prey and their predator
            r[2], a[2] = -0.3 * r[2], a[2] * [-1, -1, 0.1]
        found = saturated(r, s, a)
        if len(found) > 1 and found[-1].all():
            continue  # the algebra cannot say how long all three hold on beside a way out
        for fate, exact in zip(
            outcome(LOTKA_VOLTERRA, **parameters(r, s, a))["fate"], exact_fates(r, s, a), strict=True
        ):
            assert fate in (exact, "undecided"), (r, s, a)
            decided += fate == exact
    assert decided > 0.9 * 3 * count


def test_a_boundary_set_by_the_rival_that_loses_from_the_start():
    fixed = parameters([1] * 3, [0.1] * 3, [[1, 1.5, 0], [4, 1, 0], [0.2, 1, 1]])
    del fixed["a21"]
    ((_, lower, upper, _),) = crossings(LOTKA_VOLTERRA, "x2", "a21", [0.5, 1.7], 0.02, **fixed)
    assert lower < 1 < upper < lower + 0.1


@pytest.mark.parametrize(
    ("a", "fate", "reason"), [(0.8, "undecided", "no_persistence_weights"), (0.3, "persistent", "none")]
)
def test_rock_paper_scissors_persists_only_if_its_cycle_repels(a, fate, reason):
    found = outcome(LOTKA_VOLTERRA, **parameters([1] * 3, [0.05] * 3, [[1, a, 1.5], [1.5, 1, a], [a, 1.5, 1]]))
    assert (found["invasion_rate"] > 0).all()
    assert (found["fate"], found["reason"]) == ([fate] * 3, [reason] * 3)


@pytest.mark.parametrize(("gain", "exist"), [(0.99, False), (1.01, True)])
def test_weights_exist_when_gains_outweigh_losses(gain, exist):
    assert has_weights(np.array([[0, gain, -1], [-1, 0, gain], [gain, -1, 0]])) == exist


def test_a_rate_near_zero_leaves_its_species_open():
    present = np.array([[False, False], [True, False]])
    found = ends(present, Estimate(np.array([[1, -1], [0, 0.01]]), np.array([[0.1, 0.1], [0, 0.1]])))
    assert (found.always.tolist(), found.never.any(), found.sometimes.any()) == ([True, False], False, False)
