import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError, LimitError, Place
from sweep.model.axes import number
from sweep.model.evaluate import evaluate
from sweep.model.scope import Scope
from sweep.model.syntax import parse, show

HERE = Place("file", "key")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("12/3/2", 2),
        ("6/2*3", 9),
        ("3 − 1 × 2", 1),
        ("3² + 2⁻¹", 9.5),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("mod(-1, 3) + floor(2.7) + abs(-2)", 6),
        ("1 if 1 < 2 < 3 else 0", 1),
        ("1 if 1 < 3 < 2 else 0", 0),
        ("(not 1 > 2) and (2 == 3 or 1 != 2)", 1),
        ("sin(pi/2) + cos(0) + tanh(0) + log(exp(2)) + sqrt(9)", 7),
        ("1e-3 + .5", 0.501),
        ("time_mean(sin(t)^2, 2*pi)", 0.5),
        ("time_mean(1 if mod(t, 1) < 0.3 else 0, 1)", 0.3),
        ("stationary_mean(z, z, z*(1 - z), 0.6*z)", 1 - 0.18),  # the gamma law's mean
        ("stationary_mean(z, z, 4e-5*(1 - z), 0.1*z)", 1),  # an inverse gamma law: its mean lies far out in the tail
        ("stationary_mean(3 - 2*z, z, 0.01*(1 - z), z)", 1),
        ("stationary_mean(1/z, z, z*(1.01 - z), z)", 100),  # a gamma law of shape 1.02 and rate 2
        ("stationary_mean(log(z), z, z*(0.505 - z), z)", -101.25403263842862),  # ψ(0.01) - ln 2
        ("1/stationary_mean(z^2, z, 0.25*(1 - z), z)", 0),  # it has no variance
        ("stationary_mean(z^2, z, z*(1 - z), 1e-5*z)", 1 - 0.5e-10),
        ("stationary_mean(z/1e9, z, z*(1 - z/1e9), 1.41*z)", 1 - 1.41**2 / 2),  # nearly all the mass is next to 0
        ("stationary_mean(3 + z, z, z*(1 - z), 2*z)", 3),  # it dies out
        ("stationary_mean(z, z, z*(2 - z), 0)", 2),
        ("stationary_mean(z^2, z, 1 - z, 2, -inf, inf)", 3),  # Ornstein-Uhlenbeck: mean 1, variance 2
        ("stationary_mean(z^2, z, 1 - 2*z, sqrt(z*(1 - z)), 0, 1)", 0.3),  # Beta(2, 2)
    ],
)
def test_value(text, value):
    assert number(text, HERE) == pytest.approx(value, abs=1e-8)
    assert number(show(parse(text, HERE).tree), HERE) == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('__import__("os")', "no meaning"),
        ("(1).real", "no meaning"),
        ("eval(1)", "not a known function"),
        ("2x", r"2\*x"),
        ("2(3)", "operator is missing"),
        ("0,5", "decimal comma"),
        ("min(1, 0,5)", "decimal comma"),
        ("exp(0,5)", "not a comma"),
        ("(1 + 2", r"closing \)"),
        ("", "ends too early"),
        ("1/0", "divides by zero"),
        ("9^9^9^9", "not a finite"),
        ("1e999", "too large"),
        ("exp(exp(exp(99)))", "too large"),
    ],
)
def test_refusal_names_the_cause(text, words):
    with pytest.raises(InputError, match=f"file: key: .*{words}"):
        number(text, HERE)


@pytest.mark.parametrize("text", ["(" * 100 + "1" + ")" * 100, "-" * 100 + "1", "1+" * 3000 + "1", "(t^99)^99"])
def test_limits(text):
    with pytest.raises(LimitError):
        number(text, HERE)


def test_definitions_cannot_multiply_without_bound():
    formulas = {f"a{i}": parse(f"sin(a{i - 1}) + cos(a{i - 1})" if i else "t", HERE) for i in range(30)}
    with pytest.raises(LimitError):
        Scope({}, formulas).lookup("a29")


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from(
            [
                *[
                    "0",
                    "1",
                    "2.5",
                    "t",
                    "pi",
                    "+",
                    "-",
                    "*",
                    "/",
                    "^",
                    "(",
                    ")",
                    ",",
                    "<",
                    "if",
                    "else",
                    "and",
                    "not",
                    "exp(",
                    "log(",
                    "min(",
                    "abs(",
                    "sqrt(",
                    "mod(",
                ]
            ]
        ),
        max_size=12,
    )
)
def test_any_text_gives_a_number_or_a_message(words):
    with contextlib.suppress(InputError):
        assert math.isfinite(number(" ".join(words), HERE))


def test_a_mean_does_not_depend_on_its_neighbours():
    import sympy

    mean = Scope({"s": sympy.Symbol("s", real=True)}, {}).build(
        parse("stationary_mean(min(z, 0.5), z, z - z^2, s*z)", HERE)
    )
    values = np.linspace(0, 1.5, 70)
    assert evaluate(mean, {"s": values})[::9].tolist() == [evaluate(mean, {"s": np.array([s])})[0] for s in values[::9]]
