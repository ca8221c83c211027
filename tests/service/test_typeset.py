"""Regimes, events and delays, as the page and the command line show them."""

from pathlib import Path

import pytest

from sweep.service.drafts import check

MIXED = r"""[regimes]
"wet -> dry" = "q1"
"dry -> wet" = "2*q1/(1 + x)"

[parameters]
r = { wet = 1.5, dry = -0.5 }
q1 = 0.5
tau = 0.75
sigma1 = 0.2
nu = 0.1
T = 4

[equations]
dx = "x*(r - x(t - tau)) dt + sigma1*x ∘ dB1"
dy = "y*(x/(1 + x) - 0.1 - y) dt + 0.1*y dB2"

[initial]
x = 0.5
y = 0.25

[events.fire]
rate = "nu"
draw = { U = "beta(2, 1)" }
set = { x = "U*x", y = "0.8*y" }
compensated = true

[events.harvest]
every = "T"
first = 1
set = { x = "0.75*x" }
observe = { catch = "0.25*x" }

[events.seeding]
at = [2, "T"]
set = { y = "y + 1" }
"""
RICKER = '[initial]\nx = 1\n[events.year]\nevery = 1\nset = { x = "x*exp(1 - x)" }\n'


def leaves(tree):
    return [(tree["kind"], tree["text"])] + [leaf for part in tree["parts"] for leaf in leaves(part)]


def test_a_draft_shows_its_regimes_events_and_delays():
    draft = check(MIXED, None, 1)
    assert "error" not in draft
    assert {("stratonovich", "dB₁"), ("call", "x"), ("name", "τ")} <= set(leaves(draft["equations"][0]["tree"]))
    assert ("name", "dB₂") in leaves(draft["equations"][1]["tree"])
    (chain,) = draft["regimes"]
    assert (chain["start"], [arrow["target"] for arrow in chain["arrows"]]) == ("wet", ["dry", "wet"])
    assert [each["name"] for each in draft["by_regime"]] == ["r"]
    assert [(e["clock"], e["compensated"]) for e in draft["events"]] == [("rate", 1), ("every", 0), ("at", 0)]
    assert draft["events"][0]["draws"][0]["tree"]["text"] == "beta"


def test_the_calculus_puts_a_circle_on_every_noise():
    draft = check('calculus = "stratonovich"\n' + MIXED, None, 1)
    assert ("stratonovich", "dB₂") in leaves(draft["equations"][1]["tree"])


@pytest.mark.parametrize(("text", "species"), [(MIXED, "x (x); y (y)"), (RICKER, "x (x)")], ids=["mixed", "map"])
def test_the_command_line_checks_such_a_model(text, species, cli):
    Path("m.toml").write_text(text, encoding="utf-8")
    status, out, *_ = cli("models", "m.toml")
    assert (status, out.splitlines()[-1]) == (0, f"# species: {species}")
