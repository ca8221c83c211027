import pytest

import sweep
from tests.support import ROOT, cell, model

PATCHES = {"dx": "(x*(1 - x) + D*(y - x)) dt", "dy": "(y*(1 - y) + D*(x - y)) dt"}


def test_species_are_the_smallest_sets_that_stay_at_zero():
    assert cell(ROOT / "grids/models/seir.toml").species == {"S": ("S",), "E+I": ("E", "I"), "R": ("R",)}


def test_no_dispersal_by_default_does_not_split_patches():
    assert list(cell(model(PATCHES, {"x": 1, "y": 1}, {"D": 0})).species) == ["x+y"]


def test_a_species_that_splits_a_set_is_refused():
    with pytest.raises(sweep.InputError, match=r"species\.north: splits x, y"):
        cell(model(PATCHES, {"x": 1, "y": 1}, {"D": 1}, species={"north": ["x"]}))


def test_a_conserved_total_is_refused_with_the_substitution():
    sis = {"dS": "(I - 2*S*I) dt - 0.1*S*I dB", "dI": "(2*S*I - I) dt + 0.1*S*I dB"}
    with pytest.raises(sweep.InputError, match='S = "N - I"'):
        cell(model(sis, {"S": 0.9, "I": 0.1}))


@pytest.mark.parametrize("drift", ["x - 2*y", "1 - 0.1*y - x"])
def test_a_loss_that_another_state_drives_must_vanish_too(drift):
    with pytest.raises(sweep.InputError, match=r"\*y dt can drive x"):
        cell(model({"dx": f"({drift}) dt", "dy": "y*(1 - y) dt"}, {"x": 1, "y": 1}))


def test_a_bracketed_remainder_is_an_inflow():
    sirs = {"dS": "(w*(1 - S - I) - 2*S*I) dt", "dI": "(2*S*I - I) dt"}
    assert list(cell(model(sirs, {"S": 0.9, "I": 0.01}, {"w": 0.1})).species) == ["S", "I"]


def test_impossible_correlations_are_refused():
    three = {f"d{x}": f"{x}*(1 - {x}) dt + {x} dB{x}" for x in "xyz"}
    with pytest.raises(sweep.InputError, match="negative eigenvalue"):
        cell(model(three, dict.fromkeys("xyz", 1), correlations=dict.fromkeys(["Bx,By", "By,Bz", "Bx,Bz"], -0.9)))


def test_thirteen_states_are_over_the_limit():
    with pytest.raises(sweep.InputError, match="13 states is over the limit of 12"):
        model({f"dx{i}": f"x{i} dt" for i in range(13)}, {f"x{i}": 1 for i in range(13)})


@pytest.mark.parametrize("rate", ["0.1*x + 0.3*x^2 - 0.4", "r - d - f"])
def test_a_rate_that_happens_to_be_zero_is_accepted(rate):
    assert cell(model({"dx": f"x*({rate}) dt"}, {"x": 1}, {"r": 0.3, "d": 0.1, "f": 0.2})).species == {"x": ("x",)}
