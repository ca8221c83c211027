"""Where in a slice a measured invasion rate says how the outcome changes between the cells.

A square is the space between the centres of four neighbouring cells. Arrays are (x, y) or (x, y, species).
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sweep.analysis.fates.flags import ALIVE, LOST, Fate, Reason
from sweep.analysis.runs.estimates import Z95
from sweep.arrays import Array, Floats, Mask

# Derived: a parabola from its vertex, as σ²/2 is, rises 3 times as much in its second step as in its first.
JUMP = 3.001  # a step this many times steeper than both of its neighbours is a jump
REACH = 2  # cells: an undecided cell lies on a boundary if both signs are seen this near it
COVER = 1.25  # the band reaches this far past the centre of such a cell, as a share of its distance from the zero
WAITING = (Reason.resource_undecided, Reason.rival_undecided)  # on another species
BEYOND_THE_RATE = (Reason.may_hold_on, Reason.escape_unclear)  # such a cell stays undecided, but its rate is sound


@dataclass(frozen=True)
class Measured:
    """The stored variables of a slice."""

    centres: list[Floats]  # of each axis, rising; the logarithms on a log axis
    fate: Array
    reason: Array
    rate: Floats
    se: Floats


@dataclass(frozen=True)
class Rate:
    """One species' invasion rate."""

    value: Floats  # NaN where it is not to be relied on
    error: Floats  # half of the band
    near_zero: Mask  # cells that are undecided for that reason alone
    rules: Mask  # squares in which its sign, and nothing else about it, tells outcomes apart
    turns: Mask  # those of them that its zero or its band may enter


def is_decided(fate: Array) -> Mask:
    return np.isin(fate, (*ALIVE, *LOST))


@np.errstate(invalid="ignore", over="ignore")
def rates_of(cells: Measured) -> list[Rate]:
    decided, undecided = is_decided(cells.fate), cells.fate == Fate.undecided
    finite = np.isfinite(cells.rate) & np.isfinite(cells.se)
    clear = finite & (np.abs(cells.rate) > Z95 * cells.se)
    between_signs = _near(decided & clear & (cells.rate > 0)) & _near(decided & clear & (cells.rate < 0))
    near_zero = undecided & (cells.reason == Reason.rate_near_zero) & finite & between_signs
    has_a_rate = decided | near_zero | undecided & np.isin(cells.reason, (*WAITING, *BEYOND_THE_RATE))
    value = np.where(has_a_rate.all(axis=-1, keepdims=True) & (clear | near_zero), cells.rate, np.nan)
    near_zero &= (decided | near_zero | undecided & np.isin(cells.reason, WAITING)).all(axis=-1, keepdims=True)
    error = np.where(near_zero, np.maximum(Z95 * cells.se, COVER * np.abs(value)), Z95 * cells.se)
    error[np.isnan(value)] = np.nan
    found = []
    for species in range(value.shape[-1]):
        own, half, fate, unsure = (each[..., species] for each in (value, error, cells.fate, near_zero))
        along_x = _follows(cells.centres[0], own, half, fate)
        along_y = _follows(cells.centres[1], own.T, half.T, fate.T).T
        rules = along_x[:, :-1] & along_x[:, 1:] & along_y[:-1] & along_y[1:]
        turns = rules & (at_a_corner(own > 0) & at_a_corner(own <= 0) | at_a_corner(unsure))
        found.append(Rate(own, half, unsure, rules, turns))
    return found


def at_a_corner(cells: Mask) -> Mask:
    """For each square."""
    return cells[:-1, :-1] | cells[:-1, 1:] | cells[1:, :-1] | cells[1:, 1:]


def _near(cells: Mask) -> Mask:
    padded = np.pad(cells, [(REACH, REACH), (REACH, REACH), (0, 0)])
    return np.asarray(sliding_window_view(padded, (2 * REACH + 1,) * 2, axis=(0, 1)).any(axis=(-2, -1)))


def _follows(centres: Floats, value: Floats, error: Floats, fate: Array) -> Mask:
    """For each step along the first axis: the rate keeps its sign, or passes through 0 as the species' fate changes."""
    step, rise = np.diff(centres)[:, None], np.diff(value, axis=0)
    steepness = _padded(np.abs(rise) / step)
    continuous = np.abs(rise) <= JUMP * np.fmax(steepness[:-2], steepness[2:]) * step + error[:-1] + error[1:]
    same_sign = (value[:-1] > 0) == (value[1:] > 0)
    fate_changes = (fate[:-1] != fate[1:]) | (fate[1:] == Fate.undecided)
    return np.asarray(np.isfinite(rise) & (same_sign | continuous & fate_changes))


def _padded(rows: Floats) -> Floats:
    return np.pad(rows, [(1, 1), (0, 0)], constant_values=np.nan)


@np.errstate(invalid="ignore", over="ignore")
def between(centres: Floats, value: Floats, parts: int, curved: bool) -> Floats:
    """Interpolate along the first axis, in this many parts to a step, and never beyond the values at its two ends.

    A curved step is a parabola, which bends as the gentler of its two ends does. So σ²/2 is exact, and a kink or a
    jump does not spread to the steps beside it.
    """
    step, rise = np.diff(centres)[:, None], np.diff(value, axis=0)
    sag = np.zeros_like(rise)
    if curved:
        bend = _padded(np.diff(rise / step, axis=0) / (step[:-1] + step[1:]))
        before, after = bend[:-1], bend[1:]
        gentler = np.where(np.isnan(after) | (np.abs(before) < np.abs(after)), before, after)
        sag = np.clip(np.nan_to_num(np.where(before * after < 0, 0, gentler)) * step**2, -np.abs(rise), np.abs(rise))
    share = (np.arange(parts) / parts)[:, None]
    inner = value[:-1, None] + share * rise[:, None] - share * (1 - share) * sag[:, None]
    inner[:, 0] = value[:-1]
    return np.concatenate([inner.reshape(-1, value.shape[1]), value[-1:]])
