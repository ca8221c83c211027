import re

import numpy as np
import pytest

import sweep
from sweep.model.evaluate import evaluate
from sweep.model.grid import GridFile
from tests.support import cell, model


def tables(equations, initial, parameters=None, **more):
    return {"equations": equations, "initial": initial, "parameters": parameters or {}, **more}


def sirs(size, rate):
    equations = {
        "dI": "(b*S*I - g*I) dt + s*S*I dB",
        "dR": "(g*I - 0.1*g*R) dt",
        "dS": "(0.1*g*R - b*S*I) dt - s*S*I dB",
    }
    parameters = {"b": 3 * rate / size, "g": rate, "s": 0.1 * rate**0.5 / size}
    return tables(equations, {"S": 0.9 * size, "I": 0.1 * size, "R": 0}, parameters)


def replicator(first, second, start=0.4):
    definitions = {"f": first, "g": second, "mean": "x*f + y*g"}
    equations = {"dx": "x*(f - mean) dt", "dy": "y*(g - mean) dt"}
    return tables(equations, {"x": start, "y": 1 - start}, definitions=definitions)


PHAGE = tables(
    {
        "dcarrier": "(carrier*(0.9899 - washout) + 0.3*hits) dt",
        "dfree": "(free*(1 - washout) - hits) dt",
        "dphage": "(105*hits + 0.015*carrier - 0.001*phage - 1e-7*phage*carrier) dt",
    },
    {"carrier": 1e4, "free": 9.9e5, "phage": 0},
    definitions={"hits": "1e-7*free*phage", "washout": "(0.9899*carrier + free - 0.7*hits)/(carrier + free)"},
)
BATCH = tables(
    {"dS": "(d*x/Y - S*x/(1 + S)/Y) dt", "dx": "(S*x/(1 + S) - d*x) dt"}, {"S": 5, "x": 1}, {"Y": 0.3, "d": 0.1}
)
ENZYME = tables(
    {"dS": "(C - S*E) dt", "dE": "(3*C - S*E) dt", "dC": "(S*E - 3*C) dt", "dP": "2*C dt"},
    {"S": 5, "E": 1, "C": 0, "P": 0},
)
SHARES = tables(
    {"dx": "(y - x) dt", "dy": "(z + p*x - y) dt", "dz": "(q*x - z) dt"}, {"x": 1, "y": 0, "z": 0}, {"p": 0.3, "q": 0.7}
)
CONSERVED = {
    "through definitions": (PHAGE, 'carrier = "N - free"'),
    "in small units": (sirs(1e-6, 1e4), 'R = "N - I - S"'),
    "in large units": (sirs(1e9, 1e-4), 'R = "N - I - S"'),
    "with a yield": (BATCH, 'S = "N - x/Y"'),
    "two at once": (ENZYME, 'E = "N - C" and P = "N1 - S - C"'),
    "shares that add to 1": (SHARES, 'x = "N - y - z"'),
    "all in the last stage": (
        tables({"dx": "(z - x) dt", "dy": "(x - 2*y) dt", "dz": "(2*y - z) dt"}, {"x": 0, "y": 0, "z": 1e-6}),
        'x = "N - y - z"',
    ),
    "a dimer": (tables({"dx": "(3*y - 3*x^3) dt", "dy": "(x^3 - y) dt"}, {"x": 1, "y": 1}), 'x = "N - 3*y"'),
    "a difference": (tables({"dx": "x*y*(1 - x) dt", "dy": "x*y*(1 - x) dt"}, {"x": 1, "y": 3}), 'y = "N + x"'),
    "frequencies": (replicator("-x", "-2*y"), 'x = "N - y"'),
    "frequencies whose mean fitness changes sign": (replicator("3*y - x", "y"), 'x = "N - y"'),
    "with an environment": (
        tables({"dI": "(2*S*I - I) dt"}, {"S": 0.9, "I": 0.1}, environment={"dS": "(I - 2*S*I) dt"}),
        'S = "N - I"',
    ),
    "with a state that has no fate": (sirs(1, 1) | {"species": {"sick": ["I"], "immune": ["R"]}}, 'S = "N - I - R"'),
    "where N is taken": (
        tables({"dN": "(P - N*P) dt", "dP": "(N*P - P) dt"}, {"N": "2*a", "P": 1}, {"a": 1}),
        'N = "N1 - P"',
    ),
}


def refusal(source):
    with pytest.raises(sweep.InputError, match=r"equations: the totals? .* never change") as caught:
        cell(model(**source))
    return str(caught.value)


def as_advised(source, advice):
    parameters, definitions = (
        dict(re.findall(r'(\w+) = "?(.+?)"?(?: and |$)', re.search(pattern, advice)[1]))
        for pattern in (r"add (.*) to \[parameters\]", r"put (.*) in \[definitions\]")
    )
    kept = {
        table: {key: value for key, value in entries.items() if {key, key[1:]}.isdisjoint(definitions)}
        for table, entries in source.items()
        if table in ("equations", "environment", "initial")
    }
    added = {"parameters": parameters, "definitions": definitions, "observables": {name: name for name in definitions}}
    return source | kept | {table: source.get(table, {}) | entries for table, entries in added.items()}


@pytest.mark.parametrize(("source", "substitution"), CONSERVED.values(), ids=CONSERVED)
def test_the_advised_substitution_is_accepted_and_means_the_same(source, substitution):
    advice = refusal(source)
    assert substitution in advice
    reduced = cell(model(**as_advised(source, advice)))
    whole = GridFile("", "whole", "whole", model(**source)._file, single=True)
    start, expected = reduced.points({})[0], whole.points({})[0]
    moved = start | {name: 0.9 * start[name] + 0.01 * start[reduced.model.states[0]] for name in reduced.model.states}
    for name, value in reduced.system.observables.items():
        assert evaluate(value, start) == pytest.approx(expected[name], abs=1e-12 * max(expected.values()))
        moved[name] = evaluate(value, moved)
    for state in whole.model.states:
        for differential in whole.system.differentials:
            # By the chain rule, which is exact for a linear function.
            value = reduced.system.observables.get(state, whole.system.symbols[whole.model.states.index(state)])
            change = sum(
                value.diff(x) * reduced.system.coefficient(x.name, differential) for x in reduced.system.symbols
            )
            exact = evaluate(whole.system.coefficient(state, differential), moved)
            assert np.isclose(evaluate(change, moved), exact, rtol=1e-9, atol=0)


SIS = {"dS": "(I - 2*S*I + extra) dt", "dI": "(2*S*I - I) dt"}
CHEMOSTAT = {"dS": "(D*(1 - S) - S*x) dt - 0.1*S*x dB", "dx": "(S*x - D*x) dt + 0.1*S*x dB"}
NOT_CONSERVED = {
    "Lotka and Volterra's cycles": tables({"dx": "x*(1 - y) dt", "dy": "y*(x - 1) dt"}, {"x": 1, "y": 1}),
    "a chemostat at its total": tables(CHEMOSTAT, {"S": 0.5, "x": 0.5}, {"D": 0.5}),
    "a pulsed chemostat": tables(CHEMOSTAT, {"S": 0.5, "x": 0.5}, {"D": "9 if mod(t, 7) > 6.99 else 0"}),
    "frequencies that return to 1": replicator("1 + y", "2*x + y"),
    "a total that grows": tables(SIS, {"S": 1, "I": 1}, definitions={"extra": 1e7}),
    "a slow leak": tables(SIS, {"S": 1e9, "I": 1e9}, definitions={"extra": "-1e-8*S"}),
    "a brief yearly cull": tables(SIS, {"S": 1, "I": 1}, definitions={"extra": "-S*(200 < mod(t, 365) < 200.01)"}),
    "a noise of its own": tables(SIS | {"dS": "(I - 2*S*I) dt + 0.1*S dB"}, {"S": 1, "I": 1}),
    "a tally": tables({"dS": "-S*I dt", "dI": "(S*I - I) dt"}, {"S": 2, "I": 1, "R": 0}, environment={"dR": "I dt"}),
}


@pytest.mark.parametrize("source", NOT_CONSERVED.values(), ids=NOT_CONSERVED)
def test_a_total_that_can_change_or_that_binds_nothing_is_accepted(source):
    cell(model(**source))


def test_a_grid_that_conserves_a_total_only_at_its_edge_is_accepted():
    sis = model(SIS, {"S": 1, "I": 1}, {"mu": 0}, definitions={"extra": "mu*(1 - S)"})
    GridFile("[axes]\nmu = [0, 0.1]", "grid", "grid", sis._file).check()


def test_a_swept_weight_is_named():
    with pytest.raises(sweep.InputError, match=r'N = "5 \+ 1/Y".* S = "N - x/Y" in \[definitions\]\.$'):
        GridFile("[axes]\nY = [0.1, 0.7]", "grid", "grid", model(**BATCH)._file).check()
