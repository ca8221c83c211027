"""Whole searches, on claims whose truth is known exactly."""

import json
import shlex

import numpy as np
import pytest

import sweep
from tests.referee.planted import PATCHES, PREDATOR, STAGES
from tests.support import markers, write

# The exact rate is r - h - sigma^2/2.
HARVEST = """
title = "Harvest & σ_noise: 100% #1"
[parameters]
r = 1
h = 0.5
K = 10
sigma = 0.3
unused = 0
[equations]
dx = "x*(r - h - r*x/K) dt + sigma*x dB"
[initial]
x = 1
[thresholds]
R0 = "r/(h + sigma^2/2)"
[[claims]]
name = "Theorem 1"
when = "R0 > 1"
then = { x = "persistent" }
[[claims]]
name = "Theorem 2"
when = "r > h"
then = { x = "persistent" }
[[claims]]
name = "Theorem 3"
when = "r < sigma^2/2"
then = { x = "extinct" }
[[claims]]
name = "Theorem 4"
when = "r > 1000"
then = { x = "persistent" }
[examples.a]
title = "Figure 1, for Theorem 3"
parameters = { sigma = 1.2 }
[examples.b]
illustrates = "Theorem 1"
parameters = { h = 0.1 }
"""


def referee(text, out="report", **options):
    return sweep.referee(sweep.Model.from_text(text), out=out, progress=False, **options)


def by_name(found):
    return {claim["name"]: claim for claim in found["claims"]}


@pytest.fixture(scope="module")
def harvest(tmp_path_factory):
    out = tmp_path_factory.mktemp("referee")
    return out, referee(HARVEST, out, samples=128)


together = pytest.mark.xdist_group("referee")


@together
def test_each_claim_gets_its_word(harvest):
    claims = harvest[1]["claims"]
    assert [claim["sharpness"] for claim in claims] == ["sharp", "wrong", "slack", "untested"]
    assert [claim["counterexample_at"] is None for claim in claims] == [True, False, True, True]
    assert claims[0]["slack"] == 0 < claims[2]["slack"] < claims[3]["slack"] == 1


@together
def test_a_counterexample_is_in_round_numbers_near_the_papers_own(harvest, cli):
    claim = by_name(harvest[1])["Theorem 2"]
    at = {"r": 1, "h": 0.5, "sigma": 0.3} | claim["counterexample_at"]
    assert 0 < at["r"] - at["h"] < at["sigma"] ** 2 / 2
    ((_, value),) = claim["counterexample_at"].items()
    assert value == float(f"{value:.2g}")
    repeated = json.loads(cli(*shlex.split(claim["counterexample"])[1:], "--json")[1])
    assert repeated["verdicts"]["Theorem 2"] == "contradicted"


@together
def test_claims_that_contradict_each_other_are_reported(harvest):
    (conflict,) = harvest[1]["conflicts"]
    at = {"r": 1, "h": 0.5, "sigma": 0.3} | conflict["at"]
    assert at["h"] < at["r"] < at["sigma"] ** 2 / 2
    assert (conflict["claims"], conflict["contradicted"]) == (["Theorem 2", "Theorem 3"], ["Theorem 2"])


@together
def test_an_example_outside_its_hypothesis_is_reported(harvest):
    first, second = harvest[1]["examples"]
    assert first["outside"] == {"Theorem 3": ["r < sigma^2/2 (here 1 against 0.72)"]}
    assert (second["outside"], second["meets"]) == ({}, ["Theorem 1", "Theorem 2"])


@together
def test_a_threshold_with_the_sign_of_the_derived_rate_agrees(harvest):
    (rate,) = harvest[1]["rates"]
    assert (rate["threshold"], rate["level"], rate["agreement"]) == ("R0", 1, "sign")


@together
def test_the_report_has_its_figures_and_keeps_a_users_words_as_text(harvest):
    out, found = harvest
    markdown, latex = ((out / name).read_text("utf-8") for name in ("report.md", "report.tex"))
    for name in ("counterexample-2.png", "samples.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")
        assert name in markdown and name in latex and name in found["files"]
    assert by_name(found)["Theorem 2"]["counterexample"] in markdown
    assert "evidence, not proof" in markdown and "## Methods" in markdown
    assert r"Harvest \& $\sigma$\_noise: 100\% \#1" in latex and latex.isascii()


@pytest.mark.slow
def test_the_same_command_resumes_and_another_seed_loses_nothing(cli, tmp_path):
    words = ("referee", write(tmp_path / "harvest.toml", HARVEST), "--samples", 32, "--out", "report")
    first = cli(*words, "--json")
    rounds = {folder: markers(folder) for folder in (tmp_path / "report" / "rounds").iterdir()}
    assert cli(*words, "--json")[:2] == first[:2]
    status, printed, _ = cli(*words, "--seed", 1)
    assert status == 0 and "Theorem 2 appears to fail at" in printed and "harvest.toml --set" in printed
    assert all(tiles and markers(folder) == tiles for folder, tiles in rounds.items())


@pytest.mark.slow
def test_assumptions_and_ranges_bound_the_search():
    assumed = referee('assume = "r - h > sigma^2 or r < h"\n' + HARVEST, samples=128)
    assert by_name(assumed)["Theorem 2"]["counterexample_at"] is None and not assumed["conflicts"]
    ranged = referee(HARVEST + "[ranges]\nr = 2\nh = { start = 0, stop = 1 }\nK = 10", samples=128)
    at = by_name(ranged)["Theorem 2"]["counterexample_at"]
    assert at.keys() == {"r", "sigma"} and at["r"] == 2 and at["sigma"] ** 2 / 2 > 1.5


@pytest.mark.slow
def test_values_that_the_model_cannot_take_are_left_out():
    """A tenth to ten times h reaches above 1. The exact rate is r + ln(1 - h)/T."""
    found = referee(
        """
        parameters = { r = 1, h = 0.4, T = 1 }
        equations = { dx = "x*(r - x) dt" }
        initial = { x = 1 }
        events.harvest = { every = "T", set = { x = "(1 - h)*x" } }
        claims = [{ name = "steady", when = "r > h/T", then = { x = "persistent" } }]
        """,
        samples=128,
    )
    at = {"r": 1, "h": 0.4, "T": 1} | found["claims"][0]["counterexample_at"]
    assert found["refused"] and found["claims"][0]["figure"]
    assert at["h"] <= 1 and 1 - np.exp(-at["r"] * at["T"]) < at["h"] < at["r"] * at["T"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('assume = "r < 0"\n' + HARVEST, "assume: holds nowhere in the ranges"),
        ('assume = "x > 0"\n' + HARVEST, "assume: depends on the state x"),
        (HARVEST + "[ranges]\nsigm = 1", "ranges.sigm: .* Did you mean sigma"),
        (HARVEST + "[ranges]\nr = [1, 2]", "ranges.r: must be a range"),
        (HARVEST + '[ranges]\nr = { start = 0, stop = 1, scale = "log" }', "ranges.r: a log scale needs"),
        (HARVEST + "[ranges]\nr = 1\nh = 1\nK = 1\nsigma = 1", "nothing can be varied"),
        (HARVEST.replace('illustrates = "Theorem 1"', 'illustrates = "Thm 1"'), "Did you mean Theorem 1"),
    ],
)
def test_a_mistake_is_named_before_any_work(text, message, tmp_path):
    with pytest.raises(sweep.InputError, match=message):
        referee(text)
    assert not (tmp_path / "report").exists()


@pytest.mark.slow
@pytest.mark.parametrize("planted", [PREDATOR, STAGES, PATCHES], ids=["edge", "corner", "ball"])
def test_a_claim_that_is_false_on_a_sliver_is_caught(planted):
    defaults, random = sweep.Model.from_text(planted.text).parameters, np.random.default_rng(0)
    everywhere = {name: value * 10 ** random.uniform(-1, 1, 1_000_000) for name, value in defaults.items()}
    assert 0.0018 < planted.is_false(**everywhere).mean() < 0.0022
    found = [referee(planted.text, seed=seed)["claims"][0]["counterexample_at"] for seed in range(10)]
    caught = [at for at in found if at is not None]
    print(found)
    assert len(caught) >= 9
    assert all(value == float(f"{value:.4g}") for at in caught for value in at.values())
    assert all(planted.is_false(**defaults | at) for at in caught)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_no_theorem_of_mortality_is_accused(seed):
    """Peng and Zhang's λ is the exact rate, so Theorem 3.1 is true and sharp."""
    found = sweep.referee("mortality", out="report", seed=seed, progress=False)
    print(found["claims"])
    assert [claim["sharpness"] for claim in found["claims"]] == ["sharp", "sharp", "slack"]
    assert not found["conflicts"]


@pytest.mark.slow
def test_the_stationarity_of_stage_structure_is_found_to_fail():
    """Its prey has no self-limitation, and predation saturates."""
    found = sweep.referee("stage-structure", samples=256, out="report", progress=False)
    assert [claim["sharpness"] == "wrong" for claim in found["claims"]] == [True, False, False]
    assert found["claims"][0]["counterexample"] == "sweep point stage-structure"
    assert [each["claims"] for each in found["conflicts"]] == [[claim["name"] for claim in found["claims"][:2]]]
