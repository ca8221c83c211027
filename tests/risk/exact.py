"""Laws of first passage, by formulas and by methods that share nothing with the simulation."""

import numpy as np
from scipy import linalg, optimize, stats

import sweep
from sweep.analysis.requests import Risk
from sweep.analysis.results import first_passage
from tests.support import grid_text, model


def falls(equations, initial, level, times, paths, simulation=None, parameters=None, values=(1,), **tables):
    """The variables for x, in a cell for each of the `values` of the parameter k."""
    source = model(equations, initial, {"k": 1} | (parameters or {}), **tables)
    grid = sweep.Grid.from_text(grid_text("", simulation, k=list(values)), source)._file
    return first_passage(grid, grid.cells(np.arange(grid.size)), Risk.checked(grid, "x", level, times, paths))


def assert_shares(found, exact, paths):
    exact = np.asarray(exact)
    error = np.sqrt(exact * (1 - exact) / paths)
    assert (np.abs(found["p_fallen"] - exact) <= 3.5 * error).all(), f"{found['p_fallen']} is not {exact}"


def assert_median(found, exact):
    """Within 3.5 errors, as the bounds are within 2."""
    median, lower, upper = (found[f"median_time{end}"][0] for end in ("", "_lower", "_upper"))
    assert lower <= median <= upper < np.inf
    assert abs(median - exact) <= 3.5 / 4 * (upper - lower) + 1e-4 * exact, f"{lower, median, upper} is not {exact}"


def median_of(fallen_by, last):
    return optimize.brentq(lambda t: fallen_by(t) - 0.5, 1e-3 * last, last, rtol=1e-5)


def inverse_gaussian(height, fall, noise):
    """The time that a Brownian motion, drifting down at the rate `fall`, takes to lose a height."""
    shape = (height / noise) ** 2
    return stats.invgauss(height / fall / shape, scale=shape)


def backward_equation(drift, variance, start, level, top, nodes=400):
    """The chance of having fallen, as a function of time. Central differences in √x, reflected at `top`."""
    y, h = np.linspace(np.sqrt(level), np.sqrt(top), nodes + 1, retstep=True)
    x = y[1:] ** 2
    spread = variance(x) / (8 * x) / h**2
    push = (drift(x) / (2 * y[1:]) - variance(x) / (8 * y[1:] ** 3)) / (2 * h)
    generator = np.diag(-2 * spread) + np.diag((spread + push)[:-1], 1) + np.diag((spread - push)[1:], -1)
    generator[-1, -2] = 2 * spread[-1]
    return lambda t: 1 - np.interp(np.sqrt(start), y[1:], linalg.expm(generator * t).sum(axis=1))


def from_its_transform(transform, t, terms=20):
    """P(T ≤ t) from E exp(-sT), by the Euler summation of Abate and Whitt."""
    k = np.arange(2 * terms + 1)
    s = (18.4 + 2j * np.pi * k) / (2 * t)
    series = (-1.0) ** k * np.array([transform(each) / each for each in s]).real
    sums = np.exp(9.2) / t * (np.cumsum(series) - series[0] / 2)
    return float(sums[terms:] @ stats.binom.pmf(np.arange(terms + 1), terms, 0.5))
