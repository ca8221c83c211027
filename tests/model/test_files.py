import numpy as np
import pytest

import sweep
from sweep.model.inputs import inputs_of
from tests.support import cell, grid_text, model, span

MODEL = """[parameters]
r = 0.5
sigma = 0.2
[equations]
dx = "(r*x - 2*x^2) dt + sigma*x dB"
[initial]
x = 0.5
"""


def meaning(data, tmp_path):
    (tmp_path / "m.toml").write_bytes(data)
    grid = cell(tmp_path / "m.toml")
    at = {grid.system.symbols[0]: 0.3} | {name: value[0] for name, value in grid.system.values({}).items()}
    terms = [grid.system.coefficient("x", d) for d in grid.system.differentials]
    return [float(term.subs({s: at.get(s, at.get(s.name)) for s in term.free_symbols})) for term in terms]


@pytest.mark.parametrize(
    "data",
    [
        MODEL.encode("utf-8-sig"),
        MODEL.encode("utf-16"),
        ("# café\n" + MODEL).encode("cp1252"),
        MODEL.replace("\n", "\r\n").encode(),
        MODEL.replace("\n", "\r").encode(),
        MODEL.replace("sigma", "σ1").encode(),
        MODEL.replace("sigma =", "σ₁ =").replace("sigma", "σ1").encode(),
        MODEL.replace("-", "−").replace("*", "×").encode(),
        MODEL.replace("^2", "²").encode(),
        MODEL.replace("dB", "dW").encode(),
        MODEL.replace("dB", "dB1(t)").encode(),
        MODEL.replace("r = 0.5", 'r = "0.5"').encode(),
        MODEL.replace("r = 0.5", "r\u00a0= −0.5").replace("(r*x", "(-r*x").encode(),
        MODEL.replace(" dt", "*dt").replace(" dB", "*dB").encode(),
        MODEL.replace("(r*x - 2*x^2) dt + sigma*x dB", "x*((r - 2*x) dt + sigma dB)").encode(),
    ],
)
def test_files_as_people_save_them(data, tmp_path):
    assert meaning(data, tmp_path) == pytest.approx([0.5 * 0.3 - 2 * 0.09, 0.2 * 0.3])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("r = 0.5", "r = 0,5", "line 2.*decimal point"),
        ("r = 0.5", "r = “0.5”", "straight quotes"),
        ("[parameters]", "```toml\n[parameters]", "Markdown fence"),
        ("r = 0.5", "r = nan", "parameters.r.*finite"),
        ("r = 0.5", "r = true", "parameters.r.*number"),
        ("r = 0.5", 'r = "r + 1"', "defined by itself"),
        ("r = 0.5", "r = 0.5\nt = 1", "reserved"),
        ("r = 0.5", "r = 0.5\nx = 1", "already declared"),
        ("2*x^2", "2x^2", r"equations.dx.*2\*x"),
        ("sigma*x", "sigm*x", "sigm is not declared. Did you mean sigma"),
        ("(r*x - 2*x^2) dt", "r*x - 2*x^2 dt", r"r\*x has no dt"),
        ("x dB", "x dB dt", "one dt or dB"),
        ("[initial]", "[inital]", "Did you mean initial"),
        ("x = 0.5", "x = -1", "initial.x.*negative"),
        ("x = 0.5", "x = 0", "nothing flows into x"),
        ("x = 0.5", "", "initial.x: is missing"),
        ("2*x^2)", "2*x^2 - 0.1)", "term -0.1 dt can drive x"),
        ("2*x^2)", "sqrt(x))", r"term -sqrt\(x\) dt"),
        ("sigma*x dB", "sigma*sqrt(x) dB", r"term sigma\*sqrt\(x\) dB"),
        ("sigma*x dB", "sigma dB", "environment"),
        ("2*x^2)", "(1 - 2/(2 + x)))", "loses all its digits"),
        ("x = 0.5", 'x = 0.5\n[thresholds]\ng = "r - x"', "depends on the state x"),
        ("x = 0.5", 'x = 0.5\n[[claims]]\nname = "A"\nwhen = "r > 0"\nthen = { y = "extinct" }', "no species y"),
        ("x = 0.5", 'x = 0.5\n[correlations]\n"B,B2" = 0.5', "no equation has the noise dB2"),
    ],
)
def test_mistakes_name_file_key_and_remedy(old, new, words, tmp_path):
    with pytest.raises(sweep.InputError, match=f"m.toml: .*{words}"):
        meaning(MODEL.replace(old, new).encode(), tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (grid_text(σ1=[0.1]), "Did you mean sigma1"),
        (grid_text(sigma1=[0.1, 0.1]), "twice"),
        ('model = "mortality"\n[axes]\nsigma1 = [0,1, 2,5]', "decimal commas"),
        (grid_text(sigma1=span(0, 1, 0)), "whole number"),
        (grid_text(sigma1=span(0, 1, 3, scale="log")), "above 0"),
        (grid_text(horizon=[1], parameters={"b": "horizon"}), "my_horizon"),
        (grid_text(N=[1]), "is a state"),
        (grid_text(b=[1], parameters={"b": 2}), "also set"),
        (grid_text(s=[1, -1], parameters={"b": "sqrt(s)"}), "parameters.b: is nan at s = -1"),
        (grid_text(b=[1], simulation={"horizon": 10, "census_time": 20}), "later than the horizon"),
        (grid_text(b=[1], simulation={"replicate": 10}), "Did you mean replicates"),
        (grid_text(b=span(0, 1, 10**6), a=span(0, 1, 10**6)), "over the limit"),
        (grid_text("mortalty", b=[1]), "Did you mean mortality"),
        ("#" * 2_000_000, "over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_in_grids(text, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.Grid.from_text(text)


@pytest.mark.parametrize("ends", [(-0.3, 0.7), (0, 1e-13), (1e-3, 50, "log")])
def test_a_refined_axis_holds_the_coarse_values_exactly(ends):
    scale = ends[2] if len(ends) > 2 else "linear"
    coarse, fine = (sweep.Grid.from_text(grid_text(b=span(*ends[:2], num, scale=scale))).axes["b"] for num in (11, 31))
    assert coarse.tolist() == fine[::3].tolist()
    np.testing.assert_allclose(coarse, (np.geomspace if scale == "log" else np.linspace)(*ends[:2], 11), 1e-11, 1e-16)


def test_layout_and_comments_are_not_inputs():
    plain = model({"dx": "x*(r - x) dt"}, {"x": 1}, {"r": 2})
    spaced = sweep.Model.from_text(
        '# note\n[initial]\nx = 1.0\n[equations]\ndx = "x * (r-x)*dt"\n[parameters]\nr = "2"'
    )
    assert inputs_of(cell(plain)) == inputs_of(cell(spaced))
