import numpy as np
import pytest

import sweep
from tests.figures.drawn import legend, made_up

SHOWN = {"variable": "invasion_rate"}


def test_a_formula_or_a_threshold_is_a_curve_beside_the_measured_band():
    results = made_up({"x": lambda a: 1 - a**2 / 2}, 0.01, {"a": [0, 0.5, 1]}, thresholds={"lambda": "1 - a^2/2"})
    # The stationary mean of a logistic population with r = 1 is 1 - a²/2.
    for formula, label in (("lambda", "λ"), ("stationary_mean(x, x, x*(1 - x), a*x)",) * 2):
        figure = sweep.plot(results, formula=formula, **SHOWN)
        a, value = figure.axes[0].lines[-1].get_data()
        np.testing.assert_allclose(value, 1 - a**2 / 2, rtol=1e-6)
        assert len(a) > 100 and label in legend(figure)


def test_over_two_axes_the_difference_is_mapped_and_each_cell_faces_its_formula():
    results = made_up({"x": lambda a, b: 1 + a + 2 * b}, 0.01, {"a": [1, 0, 0.5], "b": [0, 1]})
    plane, comparison, _ = sweep.plot(results, formula="a", **SHOWN).axes
    np.testing.assert_allclose(plane.collections[0].get_array(), [[1, 1, 1], [3, 3, 3]])
    assert comparison.lines[0].get_xydata().tolist() == [[a, 1 + a + 2 * b] for a in (0, 0.5, 1) for b in (0, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "a"}, "Add --variable"),
        ({"formula": "q + 1", **SHOWN}, "--formula: q is not declared"),
        ({"formula": "a*x", **SHOWN}, "depends on the state x"),
        ({"formula": "a +", **SHOWN}, "--formula"),
        ({"formula": ["a"], **SHOWN}, "--formula"),
        ({"formula": "sqrt(a - 5)", **SHOWN}, "no finite value"),
    ],
)
def test_bad_formulas_are_explained(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(made_up({"x": lambda a: 1}, axes={"a": [0, 1]}), **options)
