import pytest

import sweep
from sweep.errors import Place
from sweep.model.latex import latex
from sweep.model.syntax import parse


@pytest.mark.parametrize(
    ("written", "typeset"),
    [
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("-(a + b)*2", r"-\left(a + b\right) \cdot 2"),
        ("(a/b)^2", r"{\left(\frac{a}{b}\right)}^{2}"),
        ("1/(1 + N_max)", r"\frac{1}{1 + N_{\mathrm{max}}}"),
        ("σ1^2 <= 1e-3", r"{\sigma_{1}}^{2} \le 1 \times 10^{-3}"),
        ("a*(-b)", r"a\,\left(-b\right)"),
    ],
)
def test_an_expression_keeps_its_meaning(written, typeset):
    assert latex(parse(written, Place("")).tree) == typeset


def test_a_notebook_shows_the_equations_and_the_definitions_that_they_read():
    shown = sweep.Model("mortality")._repr_latex_()
    assert r"\mathrm{d}P &= P\,\left(b\,\phi - \frac{\gamma + \delta\,P}{1 + P}\right)\,\mathrm{d}t" in shown
    assert r"\phi &= " in shown and "slope" not in shown
