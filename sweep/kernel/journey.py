"""An ensemble on its way through a schedule: the arrays that the stepper works on."""

from typing import TYPE_CHECKING

import numpy as np

from sweep.arrays import Array, Floats
from sweep.kernel.layout import WIDTH, Ring
from sweep.kernel.noise import NoiseKey, clocks
from sweep.kernel.past import Rings
from sweep.kernel.schedule import Schedule
from sweep.kernel.scratch import allocate

if TYPE_CHECKING:
    from sweep.kernel.ensemble import Ensemble


class Journey:
    def __init__(self, start: "Ensemble", schedule: Schedule, key: NoiseKey) -> None:
        kernel, layout = start.kernel, start.kernel.layout
        if kernel.is_set_on_dates.any():  # a seeding must not undo the rarity of an invader
            left_out = start.pinned @ kernel.is_set_on_dates
            schedule = schedule.without(left_out @ (1 << np.arange(left_out.shape[1])))
        self.start, self.schedule, self.scratch = start, schedule, allocate(layout)
        pinned = np.hstack([start.pinned, start.pinned[:, kernel.lag_sources]])
        self.pinned_bits = pinned @ (1 << np.arange(pinned.shape[1]))
        self.current = np.zeros((len(start), layout.path_rows, start.lanes))
        self.current[:, layout.position : layout.position + layout.states] = start.stepped_position()
        if kernel.events:  # a Poisson clock has no memory, so each journey may wind it afresh
            rows = kernel.event_rows
            self.current[:, rows.seed], self.current[:, rows.left : rows.fired] = clocks(
                key, start.lanes, kernel.events
            )
        self.rings = [self._rings(lag, source) for lag, source in enumerate(kernel.lag_sources)]
        self.paths = np.empty((*schedule.times.shape, layout.path_rows, start.lanes))
        self.paths[:, 0] = self.current

    def _rings(self, lag: int, source: int) -> Rings:
        start, kernel, schedule = self.start, self.start.kernel, self.schedule
        assert start.past
        headers, delay = self.current[:, kernel.event_rows.ring + lag], start.constants[:, kernel.delay_columns[lag]]
        headers[:, Ring.is_pinned :: WIDTH] = start.pinned[:, source, None]
        traces, now = start.past.traces[:, lag], start.position[:, source]
        return Rings(headers, traces, now, delay, schedule.shortest_steps, schedule.entries)

    def go_on(self, first: int, normals: Floats) -> None:
        kernel, schedule = self.start.kernel, self.schedule
        kernel.stepper.advance(
            self.scratch, kernel.compiled, self.start.constants, self.pinned_bits, schedule.stride,
            schedule.implicit, schedule.allowance, schedule.offsets, schedule.start, schedule.dt, schedule.ends,
            schedule.checkpoint, schedule.stop, schedule.due, schedule.due_at_once, first, normals, self.current,
            self.paths,
        )  # fmt: skip

    def traces(self) -> Array:
        """For each (run, lag), what the paths now remember."""
        kernel, found = self.start.kernel, np.full((len(self.start), len(self.rings)), None)
        for lag, (source, rings) in enumerate(zip(kernel.lag_sources, self.rings, strict=True)):
            taken = self.start.pinned[:, source, None] * self.current[:, kernel.layout.pinned_gain]
            found[:, lag] = rings.traces(self.current[:, source] + taken)
        return found
