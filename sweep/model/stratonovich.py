"""Stratonovich's integral as Itô's: g∘dB = g dB + ½ d⟨g, B⟩."""

from collections.abc import Mapping

import sympy

from sweep.model.algebra import Expr


def ito_drift(
    loading: Expr, noise: str, loadings: Mapping[Expr, Mapping[str, Expr]], correlations: Mapping[tuple[str, str], Expr]
) -> Expr:
    """What a term loading∘dB adds to the drift. `loadings` has each state's factor of each noise."""

    def correlation(other: str) -> Expr:
        return correlations.get((noise, other), correlations.get((other, noise), sympy.Integer(noise == other)))

    def moves_with_it(state: Expr) -> Expr:
        return sympy.Add(*(g * correlation(other) for other, g in loadings[state].items()))

    return sympy.Add(*(loading.diff(state) * moves_with_it(state) / 2 for state in loadings))
