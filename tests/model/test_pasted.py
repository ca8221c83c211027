"""Equations as people paste them mean what the plain ones do, or get advice that leads to the same model."""

import math
import re
import tomllib

import numpy as np
import pytest

import sweep
from sweep.model.evaluate import evaluate
from sweep.model.inputs import inputs_of
from sweep.model.model import ModelFile
from sweep.model.syntax import show
from sweep.model.system import System
from tests.support import assert_rate, cell, model, model_text, outcome

HEAD = """[parameters]
r = 0.5
beta = 0.3
tau = 2
nu = 0.7
rho = 0.4
sigma1 = 0.2
season = "1 + sin(t)"
[definitions]
f = "x*season/(1 + y(t - 1))"
[initial]
x = 0.5
y = 1
[equations]
dy = "y*(1 - y) dt + y dB1"
"""
SWITCHED = HEAD.replace("r = 0.5", "r = { wet = 1, dry = 2 }").replace(
    "[initial]", "[regimes]\nwet -> dry = 1\n[initial]"
)
PLAIN = 'dx = "x*(r - beta*x) dt + sigma1*x dB1"'


def system(line, head=HEAD):
    return System(ModelFile(head + line, "m", "m"))


def meaning(line, head=HEAD):
    built = system(line, head)
    at = built.values({}) | {"x": 0.3, "y": 0.8, "t": 1.3, "dry": 1.0}
    for lag in built.lags:
        at[lag.symbol.name] = at[lag.state] + evaluate(lag.delay, at)
    return {d: float(np.ravel(evaluate(built.coefficient("x", d), at))[0]) for d in built.differentials}


def refusal(line, head=HEAD):
    with pytest.raises(sweep.InputError) as caught:
        system(line, head)
    return caught.value


@pytest.mark.parametrize(
    "line",
    [
        'dx = "x*[r - beta*x] dt + {sigma1*x} dB1"',
        *(PLAIN.replace("dB1", noise) for noise in ("dB_t^1", "dB_{1}", "dB^1_t", "dB^{(1)}_t", "dB_{1,t}", "dB¹(t)")),
        r'dx = "x\cdot\left(r - \beta x\right) dt + \sigma_1 x\,dB_{1}(t)"',
        r"dx = 'x\times\big[r - \beta x\big]\mathrm{d}t + \sigma_{1} x \mathrm{d}B_t^1'",
        r'dx = "\frac{\tau \nu \rho}{0.56} x*(r - \beta*x) dt + \sigma_1*x dB1"',
        'dx = "x(t)*(r - beta*x_t) dt + sigma1*x(t-) dB1"',
        *(PLAIN.replace("dx", key) for key in ("dx(t)", "dx_t", '"dx(t)"')),
        *(PLAIN.replace('"x', f'"{left} = x') for left in ("dx", "dx(t)", "dx_t")),
    ],
)
def test_spellings_of_one_equation(line):
    assert meaning(line) == pytest.approx({"dt": 0.3 * (0.5 - 0.09), "dB1": 0.06})


@pytest.mark.parametrize(
    ("line", "drift"),
    [
        *((f'{key} = "r - x"', 0.2) for key in ("dx/dt", "x'", "dx(t)/dt", "x'(t)", '"dx/dt"')),
        *((f'dx = "{left} = r - x"', 0.2) for left in ("dx/dt", "x'", r"\frac{dx}{dt}", r"\dot{x}")),
        ('x = "dx/dt = r - x"', 0.2),
        ('dx/dt = "season(t)"', 1 + math.sin(1.3)),
        ('dx/dt = "season(t - tau)"', 1 + math.sin(-0.7)),
        ('dx/dt = "f(t - tau)"', 2.3 * (1 + math.sin(-0.7)) / (1 + 3.8)),
        (r'dx/dt = "x_{t-1} + x_{t-\tau}"', 1.3 + 2.3),
        (r'dx/dt = "\sqrt{x} y^2 \exp\{-\pi\} \ln(2)"', math.sqrt(0.3) * 0.64 * math.exp(-math.pi) * math.log(2)),
    ],
)
def test_derivatives_and_earlier_values(line, drift):
    assert meaning(line)["dt"] == pytest.approx(drift)


def test_a_parameter_may_name_its_chain():
    assert meaning(r'dx/dt = "r(xi(t)) + r(\xi_t) + r(t)"', SWITCHED)["dt"] == 6


def test_plain_names_of_noises_stay_apart():
    assert system('dx = "x dB_1 + x dB_t + x dB"').model.noises == ("B", "B1", "B_1", "B_t")
    assert system('dx = "x dW_2(t) + x dW^2_t + x dW^1_t"').model.noises == ("B1", "W1", "W_2")


def test_an_escape_before_a_declared_name_is_still_a_space():
    head = HEAD.replace("nu = 0.7", "u = 3")
    assert meaning(r'dx/dt = "1 +\nu +\tx"', head)["dt"] == 4.3
    assert "no backslash" in str(refusal(r'dx/dt = "2*\nu"', HEAD.replace("r = 0.5", "u = 3")))


@pytest.mark.parametrize(
    ("drift", "says", "never"),
    [
        ("x(1 - x)", r"Write x\*\(", "delay"),
        ("x(season - x)", r"Write x\*\(", "delay"),
        ("r/x(1 - x)", "show its reach", r"Write x\*"),
        ("r/2x", "how far the divisor", r"Write 2\*"),
        (r"\beta/2 x", "how far the divisor", r"Write 2\*"),
        ("f(x)", "Write f alone", r"\*"),
        ("x(0)", "parameter of its own", r"\*"),
        ("x[t-1]", "index", r"Write x\*"),
        ("cos(beta(t - 1))", "does not change in time", r"Write beta\*"),
        ("x(t - y)", "delay .* depends on y", "Write"),
        ("f(t - season)", "delay .* depends on t", "Write"),
        (r"\int_0^\infty k(s) x(t - s) ds", "chain of k more states", "product"),
        ("r(xi(t))*x", r"\[regimes\]", r"r\*"),
        ("x if wet else 0", r"\[regimes\]", "parameters"),
        ("x*xi(t)", "white noise", "mean"),
        ("x + x dB1", "derivative cannot hold dB1", "product"),
        ("rx", r"write r\*x", "mean"),
        ("sigma2*x", r"\[parameters\]", "mean"),
        (r"\sigma_1x", r"write sigma1\*x", "mean"),
        (r"\varrho*x", "not declared", "Write"),
        ("r*x dP", "a jump dN", r"Write x\*"),
        ("e^x", r"exp\(a\)", "mean"),
        ("tan(x)", r"sin\(a\)/cos\(a\)", "tanh"),
        ("log10(x)", r"log\(10\)", "mean"),
        ("sin x", "in brackets", r"\*"),
        ("1 000*x", "not one number", r"\*"),
        ("x ∘ y", "belongs between a noise", r"x\*y"),
    ],
)
def test_advice_leads_to_no_other_model(drift, says, never):
    message = refusal(f'dx/dt = "{drift}"').args[0]
    assert re.search(says, message)
    assert not re.search(never, message)


@pytest.mark.parametrize(
    ("text", "column"),
    [("x*(r - x dt + x dB1", 2), ("[x*(r - x] dt", 3), ("x*(r - exp(x) dt", 2), ("x*r - x) dt", 7)],
)
def test_a_lone_bracket_is_reported_where_it_stands(text, column):
    error = refusal(f'dx = "{text}"')
    assert error.column == column
    assert " end" not in str(error)


@pytest.mark.parametrize("line", ['dx = "dx/x = r dt"', '"dx/x" = "r dt"', '"d(log x)" = "r dt"'])
def test_another_left_side_must_be_solved_for_dx(line):
    assert re.search("olve for (that|dx )", str(refusal(line)))


def test_a_start_without_an_equation_is_not_taken_for_a_slip():
    assert "there is no equation dx" in str(refusal('[events.fire]\nrate = 1\nset = { x = "x/2" }'))


def advised(text):
    with pytest.raises(sweep.InputError) as caught:
        ModelFile(text, "m", "m")
    return tomllib.loads(str(caught.value).partition("\n")[2])


@pytest.mark.parametrize(
    ("jump", "is_compensated"),
    [("dN", False), ("dN(t)", False), ("dÑ", True), (r"d\tilde{N}_t", True), (r"\tilde N(dt, du)", True)],
)
def test_the_advice_for_a_jump_gives_its_model(jump, is_compensated):
    equations = {"dx": f"x*((1 - x) dt + 0.1 dB + g {jump})", "dy": f"-y dt - 0.5*y(t-) {jump}"}
    lines = advised(model_text(equations, {"x": 1, "y": 1}, {"g": 0.2}))
    events = lines.pop("events")
    built = System(ModelFile(model_text(lines, {"x": 1, "y": 1}, {"g": 0.2, "jump_rate": 3}, events=events), "m", "m"))
    (event,), at = built.events, built.values({}) | {"x": 2.0, "y": 4.0}
    found = [event.changes["x"], event.changes["y"], built.coefficient("x", "dt"), built.coefficient("x", "dB")]
    assert [np.ravel(evaluate(each, at))[0] for each in found] == pytest.approx(
        [2.4, 2, -2 - 1.2 * is_compensated, 0.2]
    )


@pytest.mark.parametrize("term", ["x dL", r"\int_{\mathbb{Y}} u x(t^-) \tilde{N}(dt, du)"])
def test_the_advice_for_jumps_of_unknown_size_does_not_run_as_it_is(term):
    lines = advised(model_text({"dx": f"-x dt + {term}"}, {"x": 1}))
    with pytest.raises(sweep.InputError, match="must be one law"):
        ModelFile(model_text({"dx": lines["dx"]}, {"x": 1}, {"jump_rate": 1}, events=lines["events"]), "m", "m")


@pytest.mark.parametrize(
    "matrix", [[[-1, 1], [3, -3]], [[-1, 3], [1, -3]], [["-q", "q"], [3, -3]], [["-q", "3"], ["q", "-3"]]]
)
def test_the_advice_for_a_generator_gives_its_chain(matrix):
    parts = {"dx": "x*(r - x) dt"}, {"x": 1}
    lines = advised(model_text(*parts, {"r": [2, -1], "q": 1, "Q": matrix}))
    text = model_text(
        *parts, lines["parameters"] | {"q": 1}, regimes=lines["regimes"], thresholds={"g": "regime_mean(r)"}
    )
    built = System(ModelFile(text, "m", "m"))
    assert evaluate(built.thresholds["g"], built.values({})) == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("r = [1, 2]", r"by regime.*\[regimes\].*\[axes\]"),
        ("r = { wet = 1, dry = 2 }", "there are no regimes"),
        ("r = 1\nQ = [[0.9, 0.1], [0.2, 0.8]]", "no generator"),
        ('r = "2*x"', r"Move this line to \[definitions\]"),
        ('r = "x_{t-1}"', "two readings"),
        (r"\sigma_2 = 1", "no backslash"),
    ],
)
def test_parameters_as_papers_give_them(entry, words):
    assert re.search(words, str(refusal(PLAIN, HEAD.replace("r = 0.5", entry))))


@pytest.mark.parametrize("circle", ["∘", "◦", r"\circ", "*∘"])
def test_a_circle_marks_one_term(circle):
    line = f'dx = "0.4*x {circle} dB2 + 0.6*x dB3"'
    assert meaning(line)["dt"] == pytest.approx(0.3 * 0.4**2 / 2)
    assert meaning(f'dx = "{show(system(line).model.equations["x"].formula.tree)}"') == meaning(line)


def test_stratonovich_noise_that_reads_another_state():
    """y moves by y dB1, so g = x y^2 gains (g_x g + rho g_y y)/2."""
    line, tail = 'dx = "x*y^2 {} dB2"\n', '[correlations]\n"B_1,B2" = "rho"'
    exact = (0.3 * 0.8**4 + 0.4 * 2 * 0.3 * 0.8**2) / 2
    assert meaning(line.format("∘") + tail)["dt"] == pytest.approx(exact)
    assert meaning(line.format("") + tail, 'calculus = "stratonovich"\n' + HEAD)["dt"] == pytest.approx(exact)


def test_two_correlated_stratonovich_noises_add_half_their_variance():
    line = 'dx = "0.4*x ∘ dB1 + 0.6*x ∘ dB2"\n[correlations]\n"B1,B2" = -0.5'
    assert meaning(line)["dt"] == pytest.approx(0.3 * (0.16 + 0.36 - 0.24) / 2)


def test_the_circle_is_among_a_stores_inputs():
    ito, marked = (model({"dx": f"x*(1 - x) dt + x {mark} dB"}, {"x": 1}) for mark in ("", "∘"))
    assert inputs_of(cell(ito))["equations.dx"] == "x*(1.0 - x)*dt + x*dB"
    assert inputs_of(cell(marked))["equations.dx"] == "x*(1.0 - x)*dt + x*∘dB"


@pytest.mark.slow
@pytest.mark.parametrize(("mark", "calculus"), [("∘", "ito"), ("", "stratonovich")])
def test_stratonovich_noise_costs_a_logistic_no_growth(mark, calculus):
    found = outcome(model({"dx": f"x*(0.3 - x) dt + x {mark} dB"}, {"x": 1}, calculus=calculus))
    assert found["fate"] == ["persistent"]
    assert found["invasion_rate"][0] == pytest.approx(0.3, abs=1e-6 + 4 * found["invasion_rate_se"][0])
    assert_rate(found, 0, 0.3, "mean_density")
