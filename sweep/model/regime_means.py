"""Means under the long-run law of a Markov chain, for many cells at once."""

import numpy as np

from sweep.arrays import Floats

ENTRIES_AT_ONCE = 2**21  # of the matrices of rates, which bounds the memory


def regime_mean(count: Floats, *rest: Floats) -> Floats:
    """The arguments are those of `RegimeMean`. A regime in which the chain spends no time may have any value."""
    size = int(count)
    values, arrows = rest[:size], rest[size:]
    sources, targets = ([int(end) for end in arrows[first::3]] for first in (0, 1))
    rates = np.stack(np.broadcast_arrays(*arrows[2::3]), axis=-1)
    cells = rates.reshape(-1, len(sources))
    shares, step = np.empty((len(cells), size)), max(1, ENTRIES_AT_ONCE // size**2)
    for first in range(0, len(cells), step):
        batch = cells[first : first + step]
        matrices = np.zeros((size, size, len(batch)))
        matrices[sources, targets] = batch.T
        with np.errstate(all="ignore"):
            shares[first : first + step] = long_run_shares(matrices).T
    shares[~((cells >= 0) & np.isfinite(cells)).all(axis=1)] = np.nan
    by_regime = np.moveaxis(shares.reshape(*rates.shape[:-1], size), -1, 0)
    return np.asarray(sum(np.where(p == 0, 0, p * value) for p, value in zip(by_regime, values, strict=True)))


def long_run_shares(rates: Floats) -> Floats:
    """(regime, cell) from (source, target, cell), for a chain that starts in its first regime.

    This is the elimination of Grassmann, Taksar and Heyman (1985), which never subtracts. Each regime in turn is cut
    out, and the arrows into it are led on to where it would send them. One that has no way out by then is the last of a
    set that the chain cannot leave, and is kept.
    """
    rates, size = rates.copy(), len(rates)
    ends_in = np.zeros(rates.shape[1:])
    ends_in[0] = 1
    is_kept, time_per_time_in = np.zeros(ends_in.shape, dtype=bool), np.zeros(rates.shape)
    for cut in range(size):
        rates[cut, cut] = 0
        way_out = sum(rates[cut])  # Python's sum adds in the same order for any number of cells
        is_kept[cut] = way_out == 0
        per_way_out = np.where(is_kept[cut], 0, 1 / way_out)
        onward, inward = rates[cut] * per_way_out, rates[:, cut].copy()
        time_per_time_in[cut] = inward * per_way_out
        rates += inward[:, None] * onward
        ends_in += ends_in[cut] * onward
        rates[cut] = 0
        rates[:, cut] *= is_kept[cut]
        ends_in[cut] *= is_kept[cut]

    times = np.eye(size)[:, :, None] * is_kept  # (regime, the kept regime of its set, cell)
    for cut in reversed(range(size)):
        times[cut] += sum(time_per_time_in[cut][:, None] * times)
    weights = np.where(is_kept, ends_in / sum(times), 0)
    return np.asarray(sum(np.moveaxis(times * weights, 1, 0)))
