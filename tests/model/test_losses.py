"""Terms that do not vanish with their density: who takes them, and what the refusal says."""

import pytest

import sweep
from sweep.analysis.requests import Risk
from tests.support import cell, grid_text, model

QUOTA = {"dx": "(x*(1 - x) - H) dt"}
PREDATOR = {"dy": "y*(x - 0.5) dt"}
JUVENILES = {"dJ": "(2*A - 0.1*J - 2*exp(-0.1*tau)*A(t - tau)) dt"}
ADULTS = {"dA": "(2*exp(-0.1*tau)*A(t - tau) - A^2) dt"}
WEATHER = {"wet -> dry": 1, "dry -> wet": 1}


def source(equations, parameters=None, **tables):
    return model(equations, {key[1:]: 1 for key in equations}, {"H": 0.1, "tau": 2} | (parameters or {}), **tables)


def grid(equations, values=(0.1,), **tables):
    return sweep.Grid.from_text(grid_text("", H=list(values)), source(equations, **tables))


def refusal(equations, parameters=None, **tables):
    with pytest.raises(sweep.InputError) as error:
        cell(source(equations, parameters, **tables))
    return str(error.value)


@pytest.mark.parametrize("equations", [QUOTA, {"dx": "x*(1 - x) dt + H*sqrt(x) dB"}])
def test_what_only_risk_can_take_is_refused_by_the_others_which_point_to_it(equations, tmp_path):
    taken = grid(equations, [0.1, 0.2])
    for call in (
        lambda: sweep.run(taken, tmp_path),
        lambda: sweep.boundary(taken, "x", "H", out=tmp_path),
        lambda: sweep.point(taken.model),
    ):
        with pytest.raises(sweep.InputError, match=r"can drive x to zero.*`sweep risk` with --species x"):
            call()
    assert not list(tmp_path.iterdir())


def test_risk_must_watch_the_species_that_has_the_loss(tmp_path):
    with pytest.raises(sweep.InputError, match="with --species x takes"):
        sweep.risk(grid(QUOTA | PREDATOR), "y", 0.1, [1], out=tmp_path)


@pytest.mark.parametrize(
    ("equations", "tables"),
    [
        (QUOTA | {"dy": "y*(x - 0.5) dt + sqrt(y) dB"}, {}),
        (QUOTA | PREDATOR, {"species": {"both": ["x", "y"]}}),
        (QUOTA | PREDATOR, {"species": {"predator": ["y"]}}),
    ],
    ids=["two states lose", "a species of two", "a state of no species"],
)
def test_a_grid_that_nothing_can_run_is_refused_at_once(equations, tables):
    with pytest.raises(sweep.InputError, match=r"can drive x to zero.*only if all are in the species"):
        grid(equations, **tables)


def test_an_axis_named_like_a_median_is_refused_by_risk_alone():
    named = sweep.Grid.from_text(grid_text("", None, {"H": "median_time"}, median_time=[0]), source(QUOTA))
    with pytest.raises(sweep.InputError, match="my_median_time"):
        Risk.checked(named._file.check(), "x", 0.1, [1], 16)


@pytest.mark.parametrize(
    ("noise", "tables", "reaches"),
    [
        ("0.5*sqrt(x) dB", {}, False),
        ("sqrt(2*x) dB", {}, False),
        ("1.5*sqrt(x) dB", {}, True),
        ("9*x^0.6 dB", {}, False),
        ("0.1*x^0.4 dB", {}, True),
        ("0.9*sqrt(x) dB1 + 0.9*sqrt(x) dB2", {}, False),
        ("0.9*sqrt(x) dB1 + 0.9*sqrt(x) dB2", {"correlations": {"B1,B2": 0.9}}, True),
        ("1.5*sqrt(x) dB", {"calculus": "stratonovich"}, False),
        ("(0.5 if wet else 1.5)*sqrt(x) dB", {"regimes": WEATHER}, True),
        ("0.5*sqrt(x) dB - (1 if 9 < mod(t, 12) < 9.1 else 0)*(1 - x) dt", {}, True),
    ],
)
def test_zero_is_said_to_be_reached_only_where_fellers_condition_fails(noise, tables, reaches):
    message = refusal({"dx": f"(1 - x) dt + {noise}"}, **tables)
    assert ("can drive x to zero" in message, "an inflow keeps x above zero" in message) == (reaches, not reaches)


def test_parasites_that_vanish_with_their_host_are_not_said_to_drive_it_to_zero():
    message = refusal({"dN": "(N - 0.5*P) dt", "dP": "(6*P*N/(10 + N) - 1.6*P - 0.75*P^2/N) dt"})
    assert "can drive" not in message and "ratio P/N" in message
    assert cell(source({"dN": "N*(1 - 0.5*M) dt", "dM": "M*(6*N/(10 + N) - 2.6 - 0.25*M) dt"}))


@pytest.mark.parametrize("quota", [{"wet": 0, "dry": 0.1}, {"wet": 0.1, "dry": 0}])
def test_a_quota_is_found_in_any_regime(quota):
    assert "can drive x to zero" in refusal(QUOTA, {"H": quota}, regimes=WEATHER)


def test_a_quota_is_weighed_against_the_stocking_of_its_own_regime():
    stocked, quota = {"dx": "(S + x*(1 - x) - H) dt"}, {"H": {"wet": 0.1, "dry": 1}}
    assert cell(source(stocked, quota | {"S": {"wet": 0.2, "dry": 2}}, regimes=WEATHER))
    assert "can drive" in refusal(stocked, quota | {"S": {"wet": 2, "dry": 0.2}}, regimes=WEATHER)


@pytest.mark.parametrize("term", ["- H*x(t - tau) dt", "+ H*x(t - tau) dB"])
def test_a_delayed_loss_needs_the_present_state_as_a_factor(term):
    assert "can make x negative" in (message := refusal({"dx": f"x*(1 - x) dt {term}"}))
    assert "a factor x" in message and "drop" not in message
    assert cell(source({"dx": "x*(1 - x) dt " + term.replace("H", "H*x")}))


def test_a_delay_of_zero_is_the_present():
    assert cell(source({"dx": "(x*(1 - x) - H*x(t - tau)) dt"}, {"tau": 0}))


@pytest.mark.parametrize("juveniles", [JUVENILES, {"dJ": "(2*(A - exp(-0.1*tau)*A(t - tau)) - 0.1*J) dt"}])
def test_juveniles_that_feed_nothing_back_are_to_be_dropped(juveniles):
    assert "drop its equation" in refusal(juveniles | ADULTS)
    assert cell(source(ADULTS))


def test_juveniles_that_act_on_the_adults_are_not_to_be_dropped_or_rewritten():
    message = refusal(JUVENILES | {"dA": ADULTS["dA"].replace("A^2", "A*(A + J)")})
    assert "can make J negative" in message and "drop" not in message and "factor" not in message


def test_delayed_births_with_a_bracketed_remainder_are_an_inflow():
    assert cell(source({"dI": "(0.2*I(t - tau)*(10 - I(t - tau)) - I) dt"}))


def test_a_drift_that_the_user_did_not_write_is_named_after_its_source():
    arrivals = {"rate": 1, "draw": {"U": "exponential(1)"}, "set": {"x": "x + U"}, "compensated": True}
    assert "compensates the jump to x + U" in refusal({"dx": "x*(1 - x) dt"}, events={"arrivals": arrivals})
    noisy = {"dx": "x*(1 - x) dt + y dB", "dy": "y*(1 - y) dt - y dB"}
    assert "Stratonovich's rule gives to y dB" in refusal(noisy, calculus="stratonovich")
