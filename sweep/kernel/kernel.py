"""A process, compiled."""

import itertools
import math
from collections.abc import Mapping
from types import ModuleType

import numpy as np
import sympy

from sweep.arrays import Floats, Ints
from sweep.kernel import cache
from sweep.kernel.layout import WIDTH, Compiled
from sweep.kernel.noise import spare_normals
from sweep.kernel.scheme import Scheme
from sweep.kernel.source import generate
from sweep.model.algebra import TIME, Expr
from sweep.model.events import Dated, Poisson
from sweep.model.luck import is_discrete
from sweep.model.process import Kind, Process
from sweep.model.system import columns

_SPARE_NORMALS = spare_normals()
# Once it has freed one large block, glibc keeps smaller ones for reuse. It would otherwise hand back, and fetch afresh,
# the arrays of every window, which takes about a twentieth of a map's time.
np.empty(30 * 2**20, dtype=np.uint8)


class Kernel:
    """The code that an `Ensemble` runs on."""

    def __init__(self, process: Process) -> None:
        scheme = Scheme(process)
        self.source, self.layout, self.event_rows = generate(scheme), scheme.layout, scheme.event_rows
        self.states, self.events, self.jumps = len(process.states), len(process.events), scheme.jumps
        # Only then does the drift at a place say all that happens there, so that a path can rest where it is zero.
        self.is_a_diffusion = not scheme.is_eventful
        # Nothing happens within a step, so its length changes nothing.
        self.is_a_map = not (
            process.terms or process.lags or any(each.has(TIME) for each in process.observables.values())
        )
        self.is_density = np.array([state.is_density for state in process.states])
        self.is_regime = np.array([state.kind is Kind.regime for state in process.states])
        self.is_real = ~(self.is_density | self.is_regime)
        self.is_discrete = np.array([is_discrete(process, state) for state in process.states])
        self.regimes = _every_regime(process)
        self.lag_sources = np.array(scheme.lag_sources, dtype=np.int64)
        # For each (state, lag), whether the lag is of the state's own species.
        kin = {state: each.states for each in process.species.values() for state in each.states}
        self.is_own_lag = np.array(
            [
                [process.states[source] in kin.get(state, (state,)) for source in self.lag_sources]
                for state in process.states
            ]
        )
        timed = [event for event in process.events if not isinstance(event.clock, Poisson)]
        # For each (state, timed event), whether the event happens on dates and sets the state.
        self.is_set_on_dates = np.array(
            [
                [isinstance(each.clock, Dated) and state.name in each.changes for each in timed]
                for state in process.states
            ]
        )

        self._constants = list(self.source.constants)
        self.delay_columns = self._add([lag.delay for lag in process.lags])
        self.rarest_draw_columns = self._add([jump.rarest_draw for jump in scheme.jumps])
        self._add([time for event in timed for time in event.timing])  # so that runs with equal constants are equal
        is_drastic = sympy.Add(*(jump.is_drastic for jump in scheme.jumps))
        cut_column = -1 if is_drastic == 0 else int(self._add([is_drastic])[0])
        # For each state, the columns of the constants that hold its intrinsic rate and its constant loadings.
        column = list(scheme.intrinsic_values).index
        self.rate_column = [column(each.rate) for each in scheme.intrinsic]
        self.loading_columns = [list(map(column, each.loadings)) for each in scheme.intrinsic]
        self.module = cache.load(self.source.text)
        self.stepper, self.probes = cache.shared("stepper.py"), cache.shared("probes.py")
        self.settling = cache.shared("settling.py")
        self.compiled = Compiled(
            steps=self.module.steps.address,
            plain_terms=self.module.plain_terms.address,
            careful_terms=self.module.careful_terms.address,
            between=self.module.between.address if scheme.is_eventful else 0,
            soonest=self.module.soonest.address if scheme.is_eventful else 0,
            cut_column=cut_column,
            spare_normals=_SPARE_NORMALS.ctypes.data,
            layout=self.layout,
        )

    def _add(self, constants: list[Expr]) -> Ints:
        """Returns their columns."""
        self._constants += constants
        return np.arange(len(self._constants) - len(constants), len(self._constants))

    @property
    def mean_of_events(self) -> Compiled:
        """For probes: a model whose terms are the events' mean effect."""
        address = self.module.event_terms.address
        return self.compiled._replace(plain_terms=address, careful_terms=address)

    @property
    def passage(self) -> ModuleType:
        return cache.shared("passage.py")

    def constants(self, values: Mapping[str, Floats]) -> Floats:
        """A row for each cell."""
        return columns(self._constants, values)


def _every_regime(process: Process) -> Floats:
    """(regime state, setting): each combination of the chains' regimes, or if those are too many, each regime."""
    sizes = [len(chain) + 1 for chain in process.chains]
    if math.prod(sizes) <= WIDTH:
        settings = list(itertools.product(*map(range, sizes)))
    else:
        settings = [
            tuple(np.random.default_rng(k).permutation(WIDTH)[j] % n for k, n in enumerate(sizes)) for j in range(WIDTH)
        ]
    rows = [[own[k] == n for own in settings] for k, size in enumerate(sizes) for n in range(1, size)]
    return np.array(rows, dtype=float).reshape(len(rows), len(settings))
