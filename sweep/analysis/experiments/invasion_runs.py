"""The runs of an invasion: until its rate is known, once for each way in which the residents settle."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.experiments.invasion_window import Reading, has_rebounded, read_invasion
from sweep.analysis.fates.findings import Invasion, nowhere
from sweep.analysis.fates.flags import Reason
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.community import Community
from sweep.analysis.runs.estimates import DECISIVE, Estimate
from sweep.analysis.runs.runs import Runs
from sweep.analysis.runs.window import Window
from sweep.arrays import Floats, Ints, Mask, Rows
from sweep.model.axes import Settings

# Calibrated: the error that is asked of a rate, as a share of itself or of the fastest; test_intervals_cover_lambda.
PRECISION, PRECISION_NEAR_ZERO = 0.01, 0.002
EASING = 1.6  # the demand eases by this as each window doubles the cost
ONLY_ROUND_OFF = 30  # calibrated: times the least error, which no run would narrow; test_one_species
SAME_LANES = 0.9  # calibrated: the share that must keep to their way, for a division to count; test_faults
MOST_DIVISIONS = 3  # the budget: times that a run's lanes are sorted by how they have settled


def decided_and_precise(rate: Estimate, fastest_rate: Floats, window: int) -> Mask:
    """Precision is taken while it is cheap."""
    wanted = EASING**window * np.maximum(PRECISION * np.abs(rate.value), PRECISION_NEAR_ZERO * fastest_rate)
    return (rate.positive | rate.negative) & (rate.se <= wanted)


@dataclass(frozen=True)
class Sampling:
    """When to stop, and on which noise."""

    enough: Callable[[Estimate, Floats, int], Mask] = decided_and_precise
    stream: int = 0


@dataclass(frozen=True)
class Shared(Rows):
    """For each cell: its run, which others may share, and what that run leaves out."""

    run: Ints
    intrinsic_rate: Floats
    round_off: Floats  # all that there is to an intrinsic rate whose terms cancel


@dataclass(frozen=True)
class _Way:
    """A run of the lanes that have settled in one way, and the cells that wait for it."""

    run: Cells
    cells: Ints
    is_the_users: bool


@dataclass(frozen=True)
class Invader:
    community: Community
    species: int
    settings: Settings
    sampling: Sampling
    rare: Mask  # the groups that are kept so: itself, and any that are left out

    @property
    def states(self) -> Ints:
        return self.community.species[self.species]

    def measure(self, cells: Cells, shared: Shared, divisions: int = MOST_DIVISIONS) -> Invasion:
        runs = Runs(self.community, cells, self.settings, stream=self.sampling.stream)
        found, ways = Invasion.blank(len(shared.run), len(self.community.groups)), list[_Way]()
        runs.burn_in(lambda record, rows: has_rebounded(record.end, cells.start[rows], self.states))
        self._note_early_ends(found, runs, shared.run)
        pending = np.flatnonzero(runs.active[shared.run])
        earlier_ends, was_divided = np.zeros((len(cells), runs.fine.lanes), dtype=np.int64), nowhere(len(cells))
        for window in runs.windows():
            reading = read_invasion(self.community, window, self.species, self.rare, divisions < MOST_DIVISIONS)
            divided = (reading.ends != reading.ends[:, :1]).any(axis=1)
            at = np.searchsorted(window.rows, shared.run[pending])
            found[pending], done = self._of_each_cell(window, reading[at], at, shared[pending], divided[at])
            if divisions and not self.settings.horizon:
                # Lanes at different phases of a long cycle also differ, but not in the same way for two windows.
                lasts = (reading.ends == earlier_ends[window.rows]).mean(axis=1) >= SAME_LANES
                confirmed = divided & ((lasts & was_divided[window.rows]) | window.is_last)
                earlier_ends[window.rows], was_divided[window.rows] = reading.ends, divided
                for row in np.flatnonzero(confirmed).tolist():
                    ways += _ways_of(window, row, reading.ends[row], pending[at == row])
                done |= confirmed[at]
            runs.refine(window.rows[reading.needs_smaller_step])
            runs.wait(window.rows[reading.needs_time])
            pending = pending[~done]
            runs.stop(np.setdiff1d(window.rows, shared.run[pending]))
            self._note_early_ends(found, runs, shared.run, pending[window.broken[at[~done]]])
            pending = pending[runs.will_go_on(window)[shared.run[pending]]]
        if ways:
            self._follow(ways, shared, divisions - 1, found)
        return found

    def _note_early_ends(self, found: Invasion, runs: Runs, run_of: Ints, cells: Ints | None = None) -> None:
        """A run that was stopped has rebounded, unless it could not go on."""
        cells = np.flatnonzero(~runs.active[run_of]) if cells is None else cells
        rows = run_of[cells]
        ended = np.isnan(runs.fine.position[rows]).any(axis=(1, 2)) | runs.exhausted[rows]
        found.rate[cells] = found.lowest[cells] = Estimate(np.where(ended, np.nan, np.inf), np.where(ended, np.nan, 0))
        found.doubt[cells] = np.where(runs.exhausted[rows], Reason.step_too_large, Reason.residents_unsettled)
        found.broken[cells] = ended & ~runs.exhausted[rows] & ~runs.blew_up[rows].any(axis=(1, 2))

    def _of_each_cell(
        self, window: Window, reading: Reading, at: Ints, shared: Shared, divided: Mask
    ) -> tuple[Invasion, Mask]:
        """What a window shows of the cells whose runs are `at` these of its rows, and whether that is enough."""
        seen, floor = reading.invasion, shared.round_off + window.round_off[at]
        value = seen.rate.value + shared.intrinsic_rate
        # A change with t that takes the rate further from zero cannot change its sign.
        future = np.abs(reading.change_with_time)
        future = np.where(
            reading.change_with_time * value > 0, np.minimum(future, np.abs(value) / (2 * DECISIVE)), future
        )
        rate = Estimate(value, np.where(np.isinf(value), 0, seen.rate.se + floor + future))
        lowest = Estimate(rate.value, np.where(divided, np.inf, rate.se))
        if self.settings.horizon:  # there is no time to follow each way, so its lanes must speak for it
            worst = reading.worst_way
            lowest[divided] = Estimate(worst.value + shared.intrinsic_rate, worst.se + floor)[divided]
        exact = (rate.se < ONLY_ROUND_OFF * floor) | np.isinf(value)
        for_now = self.sampling.enough(Estimate(value, seen.rate.se + floor), window.fastest_rate[at], window.index)
        done = (exact | (for_now & ((future == 0) | rate.positive | rate.negative))) & ~divided
        return replace(seen, rate=rate, lowest=lowest), done | window.cut_short[at]

    def _follow(self, ways: list[_Way], shared: Shared, divisions: int, found: Invasion) -> None:
        cells = np.concatenate([way.cells for way in ways])
        run = np.repeat(np.arange(len(ways)), [len(way.cells) for way in ways])
        each = self.measure(Cells.joined([way.run for way in ways]), replace(shared[cells], run=run), divisions)
        is_the_users = np.array([way.is_the_users for way in ways])[run]
        for cell in np.unique(cells):
            found[[cell]] = _combined(each[cells == cell], is_the_users[cells == cell], found.horizon[cell])


def _ways_of(window: Window, row: int, ends: Ints, cells: Ints) -> list[_Way]:
    run, end = window.cells[[row]], window.fine.end[[row]]
    lanes = (np.resize(np.flatnonzero(ends == each), len(ends)) for each in np.unique(ends))
    return [_Way(run.starting(end.with_lanes(own)), cells, own[0] == 0) for own in lanes]


def _combined(ways: Invasion, is_the_users: Mask, time_before: float) -> Invasion:
    """One cell's invasion, from a row for each way. A clearly negative rate is the worst, and then a doubtful one."""
    lowest = ways.lowest
    worst = np.lexsort((lowest.value, lowest.positive, ~lowest.negative))[:1]
    return replace(
        ways[worst],
        rate=ways.rate[is_the_users],
        always_lost=np.asarray(ways.always_lost.all(axis=0, keepdims=True)),
        ways=ways.ways.sum(keepdims=True),
        broken=ways.broken[is_the_users],
        horizon=time_before + ways.horizon.max(keepdims=True),
        dt=ways.dt.min(keepdims=True),
    )
