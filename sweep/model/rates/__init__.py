"""Exact invasion rates, derived from the equations. The classifier never reads them."""

from sweep.model.rates.derivation import rate_expressions, rate_texts

__all__ = ["rate_expressions", "rate_texts"]
