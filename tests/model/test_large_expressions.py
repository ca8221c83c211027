import math
import re

import numpy as np
import pytest

from sweep.errors import LimitError
from sweep.kernel import kicks
from sweep.kernel.scheme import Scheme
from sweep.kernel.source import generate
from sweep.model.effort import code_size
from sweep.model.evaluate import evaluate
from tests.support import cell, model, outcome


def nested(form, levels, core="x"):
    for _ in range(levels):
        core = form.replace("#", core)
    return core


def competitors(states, noises, loading):
    crowding = " - ".join(f"a*x{i}" for i in range(states))
    terms = [" + ".join(f"0.0{i + 1}{k}1*x{i}*{loading(i, k)} dB{k}" for k in range(noises)) for i in range(states)]
    equations = {f"dx{i}": f"x{i}*(1 - {crowding}) dt + {terms[i]}" for i in range(states)}
    return model(equations, {f"x{i}": 1 for i in range(states)}, {"a": 0.5})


def terms_at(scheme, function, log_densities, normals):
    """What a generated function stores, when it is run as plain Python on one lane."""
    source, out = generate(scheme), {}
    names = {name: getattr(math, name) for name in ("log", "sin", "cos", "sqrt", "floor")} | {
        **dict.fromkeys(("exp", "bare_exp"), math.exp),
        **{"power": pow, "absolute": abs, "greatest": max, "least": min, "less": lambda a, b: a < b},
        **{"where": lambda c, a, b: a if c else b, "load": list.__getitem__, "store": dict.__setitem__},
    }
    exec(re.search(rf"def {function}\(.*?(?=\n\n|\Z)", source.text, re.DOTALL)[0], names)
    constants = [float(evaluate(each, scheme.process.values({})).item()) for each in source.constants]
    names[function](log_densities, out, constants, normals, 0.0, 0.01, 0.1)
    return out


TOWERS = {
    "x/(1 + #)": lambda x, inner: x / (1 + inner),
    "x*(1 + #)": lambda x, inner: x * (1 + inner),
    "sqrt(x + #)": lambda x, inner: math.sqrt(x + inner),
    "exp(-x*#)": lambda x, inner: math.exp(-x * inner),
    "tanh(#)": lambda x, inner: math.tanh(inner),
    "min(2*x, x/3 + #)": lambda x, inner: min(2 * x, x / 3 + inner),
}


@pytest.mark.parametrize("form", TOWERS)
def test_a_deep_noise_has_the_derivatives_of_its_formula(form):
    levels, u, step, dt, dw = 18, -0.5, 1e-3, 0.01, 0.07

    def loading(u):
        inner = math.exp(u)
        for _ in range(levels):
            inner = TOWERS[form](math.exp(u), inner)
        return inner

    g, above, below = loading(u), loading(u + step), loading(u - step)
    slope, curvature = (above - below) / (2 * step), (above - 2 * g + below) / step**2
    change = slope * (g * dw - g**2 / 2 * dt) + curvature * g**2 / 2 * dt
    scheme = Scheme(cell(model({"dx": f"x*{nested(form, levels)} dB"}, {"x": 1})).process)
    for function in ("plain_terms", "careful_terms"):
        kick = terms_at(scheme, function, [u], [dw / math.sqrt(dt)])[scheme.layout.kick]
        assert kick - g * dw == pytest.approx((change * dw - dt * slope * g) / 2, rel=1e-4)


def test_a_noise_in_parts_gives_the_kicks_of_the_whole(monkeypatch):
    process = cell(competitors(2, 2, lambda i, k: f"x{k}*sqrt(x0)/(a + x0 + x1^2)")).process
    found = []
    for largest in (0, math.inf):
        monkeypatch.setattr(kicks, "LARGEST_WHOLE", largest)
        found.append(terms_at(Scheme(process), "careful_terms", [-1.0, 0.5], [0.3, -1.2, 0.7]))
    assert found[0] == pytest.approx(found[1], rel=1e-12)


def test_many_competitors_have_their_rates_when_one_is_very_rare():
    scheme = Scheme(cell(competitors(6, 1, lambda i, k: "0")).process)
    terms = terms_at(scheme, "careful_terms", [-1e5, 0, 0, 0, 0, math.log(3)], [0.0])
    assert terms[scheme.layout.drift] == pytest.approx(1 - 0.5 * 7)


def test_a_deep_difference_keeps_its_digits():
    grid = cell(model({"dx": f"({nested('(1 - exp(-#))', 12)} - x^2) dt"}, {"x": 1}))
    scheme = Scheme(grid.process)
    assert terms_at(scheme, "careful_terms", [-200.0], [])[scheme.layout.drift] == pytest.approx(1)


@pytest.mark.slow
def test_a_continued_fraction_grows_at_its_intrinsic_rate():
    found = outcome(model({"dx": f"x*(1 - {nested('x/(1 + #)', 21)}) dt"}, {"x": 1}))
    assert found["fate"] == ["persistent"] and found["invasion_rate"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    "source",
    [
        competitors(6, 6, lambda i, k: "a"),
        competitors(3, 3, lambda i, k: f"x{k}/(1 + x{k})"),
        competitors(3, 1, lambda i, k: "a/(1 + x0 + x1 + x2)"),
        model({"dx": f"x*(1 - x) dt + x*{nested('x/(1 + #)', 12)} dB"}, {"x": 1}),
    ],
)
def test_the_size_of_the_code_is_foreseen(source):
    grid = cell(source)
    written = len(re.findall(r"[-+*/(]", generate(Scheme(grid.process)).text))
    assert np.abs(np.log2(sum(code_size(grid.system).values()) / written)) < 1


def test_twelve_states_may_each_feel_every_noise_of_constant_strength():
    cell(competitors(12, 24, lambda i, k: "a"))


def test_noises_that_would_take_minutes_to_compile_are_refused():
    with pytest.raises(LimitError, match=r"operations to compile is over the limit .* noise terms"):
        cell(competitors(8, 8, lambda i, k: f"x{k}/(1 + x{k})"))


def test_a_model_cannot_be_huge_in_many_small_pieces():
    observables = {f"o{i}": " + ".join(["x"] * 100) for i in range(200)}
    with pytest.raises(LimitError, match="operations in all"):
        model({"dx": "x*(1 - x) dt"}, {"x": 1}, observables=observables)


def test_means_cannot_nest_without_bound():
    with pytest.raises(LimitError, match="3 levels of means"):
        model({"dx": "x*(1 - x) dt"}, {"x": 1}, thresholds={"h": nested("time_mean(t + #, 1)", 3, "t")})
