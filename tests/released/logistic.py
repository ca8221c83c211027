"""The model on which release 0.1.0 is exercised, and the names that it gave to results.

These tests are a user's program: they touch only the public surface, and every later release must pass them unchanged.
A release may add names and correct digits, so they ask for supersets and for what mathematics says.

A rare population of dx = x(r - x) dt + s x dB grows at r - s²/2. Where that is positive it is also the mean density.
"""

import csv
import io

import numpy as np

MODEL = """title = "Logistic growth"
source = "Verhulst"

[parameters]
r = 1
s = 0.5

[equations]
dx = "x*(r - x) dt + s*x dB"

[initial]
x = 1

[species]
fish = ["x"]

[observables]
catch = "2*x"

[thresholds]
growth = "r - s^2/2"

[[claims]]
name = "timid"
when = "growth > 0.2"
then = { fish = "persistent" }

[[claims]]
name = "doomed"
when = "growth < -0.1"
then = { fish = "extinct" }

[[claims]]
name = "false"
when = "r > 1.5"
then = { fish = "extinct" }

[examples.poor]
parameters = { r = -1 }
"""
GRID = """title = "Growth and noise"
model = "logistic.toml"

[axes]
r = [-0.5, 1, 2]
s = { start = 0.25, stop = 0.5, num = 2 }
"""
R, S = [-0.5, 1.0, 2.0], [0.25, 0.5]
GROWTH = np.array(R)[:, None] - np.array(S) ** 2 / 2
CLAIMS = ["timid", "doomed", "false"]

FATES = ["not_run", "extinct", "persistent", "unbounded", "contingent", "undecided", "failed"]
VERDICTS = ["not_run", "silent", "confirmed", "contradicted", "inconclusive"]
REASONS = [
    *("none", "rate_near_zero", "step_too_large", "residents_unsettled", "resource_undecided", "rival_undecided"),
    *("declines_in_census", "escape_unclear", "swings_widen", "no_persistence_weights", "too_many_subcommunities"),
    *("not_finite", "blew_up", "forcing_goes_on"),
]
MEASURES = [
    *("invasion_rate", "invasion_rate_se", "growth_rate", "growth_rate_se", "mean_density", "mean_density_se"),
    *("p_extinct", "p_extinct_lower", "p_extinct_upper"),
]
OF_A_SPECIES = ["fate", "reason", *MEASURES]
OF_A_CELL = ["horizon", "dt", "observable_catch", "observable_catch_se", "threshold_growth"]
EXPORTED = ["r", "s", "species", *OF_A_SPECIES, *OF_A_CELL, *(f"verdict_{claim}" for claim in CLAIMS)]
GAP_COLUMNS = ["claim", "condition_flips", "fate_flips", "gap", "gap_lower", "gap_upper", "sharpness"]
BUILT_IN_MODELS = [
    *("harvesting", "harvesting-periodic", "holling4", "interference", "mortality", "mortality-holling1"),
    *("mortality-holling2", "mortality-ivlev", "stage-structure"),
]
BUILT_IN_GRIDS = [
    *("competition", "food-chain", "harvesting", "harvesting-allee", "harvesting-f1", "harvesting-noise"),
    *("harvesting-periodic", "harvesting-yield", "holling4", "holling4-alpha", "interference", "interference-c2"),
    *("interference-m1", "interference-sigma1", "mortality-holling1", "mortality-holling2", "mortality-ivlev"),
    *("mortality-sigma1", "mortality-sigma2", "noise", "ou-logistic", "rosenzweig-macarthur", "seir"),
    *("stage-structure", "stage-structure-scale", "two-patches"),
]
SIGNATURES = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


def assert_has(document, **types):
    """These keys at least, with values of these types."""
    assert set(document) >= set(types)
    for key, kind in types.items():
        assert isinstance(document[key], kind), key


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_is_the_export(text):
    table = rows(text)
    assert set(table[0]) >= set(EXPORTED)
    assert [(float(row["r"]), float(row["s"])) for row in table] == [(r, s) for r in R for s in S]
    assert [row["fate"] for row in table] == ["extinct"] * 2 + ["persistent"] * 4
    assert [row["verdict_false"] for row in table] == ["silent"] * 4 + ["contradicted"] * 2
    np.testing.assert_allclose([float(row["threshold_growth"]) for row in table], GROWTH.ravel())


def assert_is_the_audit(audit):
    assert_has(audit, fates=dict, claims=list, open_intervals=list)
    assert audit["fates"]["fish"].items() >= (dict.fromkeys(FATES, 0) | {"extinct": 2, "persistent": 4}).items()
    for claim in audit["claims"]:
        assert_has(claim, name=str, when=str, then=dict, slack=float, sharpness=str, **dict.fromkeys(VERDICTS, int))
    timid, doomed, false = audit["claims"]
    assert (timid["name"], timid["when"], timid["then"]) == ("timid", "growth > 0.2", {"fish": "persistent"})
    assert (timid["confirmed"], timid["silent"], timid["slack"], timid["sharpness"]) == (4, 2, 0, "sharp")
    assert (doomed["confirmed"], doomed["counterexample_at"], doomed["counterexample"]) == (2, None, None)
    assert (false["contradicted"], false["slack"], false["sharpness"]) == (2, 1, "wrong")
    assert (false["counterexample_at"]["r"], false["counterexample_at"]["s"] in S) == (2, True)
    assert false["counterexample"].startswith("sweep point ")
    (gap,) = audit["open_intervals"]
    assert (gap["species"], gap["along"], gap["at"]) == ("fish", "r", {"s": 0.5})
    assert gap["fate_changes_between"] == [-0.5, 1]
    found = [gap["lower"], gap["thresholds_cross_zero"]["growth"], gap["upper"]]
    np.testing.assert_allclose(found, np.array([-0.1, 0, 0.2]) + 0.5**2 / 2, atol=1e-6)


def assert_is_the_cell(cell):
    """At r = 1 and s = 0.5."""
    assert_has(cell, model=str, horizon=float, dt=float, census_time=float)
    fish = cell["species"]["fish"]
    assert_has(fish, **dict.fromkeys(MEASURES, float))
    assert (fish["fate"], fish["reason"]) == ("persistent", "none")
    np.testing.assert_allclose([fish["invasion_rate"], fish["mean_density"]], 0.875, atol=0.1)
    assert_has(cell["observables"], catch=float, catch_se=float)
    np.testing.assert_allclose(cell["observables"]["catch"], 2 * 0.875, atol=0.2)
    assert cell["thresholds"] == {"growth": 0.875}
    assert cell["verdicts"] == {"timid": "confirmed", "doomed": "silent", "false": "silent"}
