"""How long a picture of a cell must last, for its slowest dynamics to show."""

from collections.abc import Mapping

import numpy as np

from sweep.analysis.fates.findings import nowhere
from sweep.analysis.fates.flags import Fate
from sweep.analysis.runs.cells import Cells, fastest_rate_at
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.scales import with_scales
from sweep.analysis.runs.starts import equilibria_near
from sweep.arrays import Array, Floats

VISIBLE = 1e-3  # a smaller spread, in ln density, does not show in a picture


def relaxation_time(community: Community, cells: Cells) -> float:
    """At the equilibrium that the start leads to; 0 if that is not stable."""
    free = nowhere(*cells.top.shape)
    rest = equilibria_near(with_scales(community, cells, free), cells.start.replicated(1), free)
    rate = fastest_rate_at(cells.start.placed(rest.position))[0]
    return float(rest.stiffness[0, 0] / rate) if rest.is_stable[0, 0] and rate else 0.0


def slowest_clock(
    community: Community, cells: Cells, results: Mapping[str, Array], times: Floats, position: Floats, events: Floats
) -> float:
    """Of the forcing, the dates, the random events, a decline, and any swings.

    The last three arguments are of a long run: its (time, state, lane), and how often it met each event.
    """
    fates, rates = results["fate"][0], results["growth_rate"][0]
    waits = times[-1] / events[community.is_random & (events > 1)]
    declines = -1 / rates[(fates == Fate.extinct) & (rates < -2 * results["growth_rate_se"][0])]
    lasting = community.states_of((fates == Fate.persistent)[None])[0]
    swings = [3 * times[1] * _memory(position[:, state]) for state in np.flatnonzero(lasting)]
    last_date = cells.timing.calendar[0].pulses.last_change
    return float(np.max([cells.timing.slowest[0], last_date / 2, *waits, *declines, *swings]))


def _memory(paths: Floats) -> int:
    """The lag, in rows of (time, lane), at which the autocorrelation has fallen to 1/e. A cycle lasts about five."""
    apart = paths - paths.mean()
    if not apart.std() > VISIBLE:
        return 0
    covariance = np.fft.irfft((np.abs(np.fft.rfft(apart, 2 * len(apart), axis=0)) ** 2).mean(axis=1))
    return int(np.argmax(covariance < covariance[0] / np.e)) - 1
