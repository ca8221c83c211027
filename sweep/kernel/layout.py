"""What the generated code, the stepper and Python agree on: sizes, and the name of every row.

A row holds one number for each of WIDTH replicates, which are called lanes.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

WIDTH = 16  # replicates stepped together: enough vectors in flight to hide the latency of exp
BLOCK = 128  # steps between checks that plain arithmetic is still exact
CHUNK = 1024  # steps of noise drawn at once, and shared by every run
PIECES = 16  # into which a hard step is cut
SPARE_NORMALS = 2**16
NODES = 16  # sets of draws over which a probe averages an event

# In ln density. An event that sets a density to 0 lowers it by EMPTIED, and by WIPED_OUT more if that ends a species.
EMPTIED, WIPED_OUT = 600, 10**9
DEEPEST = -1e15

# Mishaps. One above 0 is a blow-up, and has bit i set if state i took part.
NOT_FINITE, EXHAUSTED = -1.0, -2.0


class Layout(NamedTuple):
    """Counts, and then the first row of each group of rows. A group has a row for each state, unless it says so."""

    states: int
    observables: int
    normals: int  # drawn for each step
    density_bits: int  # bit i is set if state i is a density

    # A path. Its position comes first, so that a path can be passed where a position is wanted.
    position: int  # u: ln x for a density, and the value itself for any other state
    expected_gain: int  # the part of the change in u that was foreseeable; the rest is a martingale
    density_integral: int
    observable_integral: int  # for each observable
    pinned_gain: int  # one row: what was taken from the pinned states, to keep them at their depth
    substeps: int  # one row: how many were tried
    mishap: int  # one row: 0, or what became of the lane before another took its place
    path_rows: int

    # The model's terms at one position.
    drift: int
    density: int
    observable: int  # for each observable
    kick: int
    variance: int  # of u, per unit time
    clock_rate: int  # one row: events per unit time
    species_variance: int  # for each species: that of ln of its total
    term_rows: int

    @staticmethod
    def of(is_density: Sequence[bool], observables: int, normals: int, species: int, for_events: int = 0) -> "Layout":
        n = len(is_density)
        path = {"position": n, "expected_gain": n, "density_integral": n, "observable_integral": observables}
        terms = {"drift": n, "density": n, "observable": observables, "kick": n, "variance": n}
        return Layout(
            states=n,
            observables=observables,
            normals=normals,
            density_bits=sum(1 << index for index, each in enumerate(is_density) if each),
            **_first_rows(path | {"pinned_gain": 1, "substeps": 1, "mishap": 1 + for_events, "path_rows": 0}),
            **_first_rows(terms | {"clock_rate": 1, "species_variance": species, "term_rows": 0}),
        )


class EventRows(NamedTuple):
    """The last rows of a path that has events or delays. Only Python and the generated code know them."""

    first_lag: int  # of the position: the delayed states follow the process's own, and their velocities follow them
    seed: int
    jumped: int  # how far the densities have, since a block was last ended for that
    left: int  # for each event: the hazard that its clock has still to run through
    fired: int  # for each event: how often it has happened
    hazard: int  # for each event: how often it was to be expected
    variate: int  # for each of one event's variates
    ring: int  # for each lag: a `Ring`

    @staticmethod
    def sizes(events: int, variates: int, lags: int) -> dict[str, int]:
        of_events = dict.fromkeys(("left", "fired", "hazard"), events)
        return {"seed": 1, "jumped": 1, **of_events, "variate": variates, "ring": lags} if events or lags else {}

    @staticmethod
    def of(layout: Layout, sizes: dict[str, int]) -> "EventRows":
        rows = dict.fromkeys(EventRows._fields, 0) | _first_rows(sizes, layout.mishap + 1)
        return EventRows(**rows | {"first_lag": layout.states - 2 * sizes.get("ring", 0)})


class Ring(IntEnum):
    """The numbers in the lanes of a ring's row."""

    address = 0
    capacity = 1  # a power of 2
    newest = 2  # the number of an entry, as is the next
    cursor = 3
    age = 4  # the time since the ring was filled
    delay = 5
    shortest = 6  # an entry
    is_pinned = 7


class Entry(IntEnum):
    """The rows of a ring's entry."""

    times = 0  # in its first two lanes
    at_first = 1
    at_last = 2
    rows = 3


def _first_rows(sizes: dict[str, int], first: int = 0) -> dict[str, int]:
    return dict(zip(sizes, accumulate(sizes.values(), initial=first), strict=False))


class Compiled(NamedTuple):
    """A model as the stepper sees it: the addresses of its generated functions, and its rows."""

    steps: int
    plain_terms: int
    careful_terms: int
    between: int  # 0 for a model with no event and no delay, as is the next
    soonest: int
    cut_column: int  # of the constant that says whether steps are cut at random events, or -1
    spare_normals: int  # the address of SPARE_NORMALS + PIECES·WIDTH of them, for Brownian bridges
    layout: Layout


class Scratch(NamedTuple):
    """The stepper's memory for one group of lanes. Each field points to rows."""

    path: Any
    saved: Any  # the path at the start of a block
    before: Any  # terms
    after: Any  # terms
    corrected: Any  # terms
    trial: Any  # a position
    shift: Any  # what is added to a position, to bring it within the range of floats
    zeros: Any
    slopes: Any  # a Jacobian
    matrix: Any  # the factors of an implicit step
    first: Any  # its two stages
    second: Any
    increments: Any  # of the Brownian motions, over what is left of a step
    normals: Any  # of a substep
    uncut: Any  # like `increments`, for a step that is cut at events
    cut: Any  # like `normals`
    pieces: Any  # the normals of each piece of a step
    crumbs: Any  # those of each crumb of a piece


class Step(NamedTuple):
    """One of a run's equal steps, and those that follow it."""

    constants: Any
    normals: Any
    t: float
    tick: float  # what a step adds to t: a shade under dt, so that terms are read on their own side of a switch
    dt: float
    stride: float  # the most that a substep may be, times the rate that it has to follow
    elapsed: float  # since the integrals began
    between: int  # the address of what is done between two of these steps, or 0
