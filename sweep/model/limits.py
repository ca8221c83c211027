"""Limits on input, each far above real use."""

from sweep.errors import LimitError, Place

FILE_BYTES = 1_000_000
SAMPLES_BYTES = 50_000_000  # of a CSV file, or of a grid that lists its samples
EXPRESSION_CHARACTERS = 4_000
NESTING = 40
EXPANDED_SIZE = 5_000  # operations in one expression, with its definitions written out
MODEL_SIZE = 20_000  # operations in all expressions together, as they are written
EXPANDED_MODEL_SIZE = 50_000  # the same with their definitions written out
CODE_SIZE = 10_000  # operations in the generated code; 12 competitors that each feel 24 constant noises take 7,000
NESTED_MEANS = 2
EXPONENT = 100
STATES = 12
NOISES = 24
REGIMES = 12  # in all chains together
ARROWS = 32
EVENTS = 16
DRAWS = 12  # for one event
DATES = 500  # of one event
LAGS = 8  # pairs of a state and a delay
ENTRIES = 500  # in one table
AXES = 8
AXIS_VALUES = 1_000_000
CELLS = 1_000_000_000
SAMPLES = 100_000
SAMPLED_VALUES = 1_000_000  # samples times columns
SCRUTINY = 2
REPLICATES = 4_096
STEPS = 1_000_000_000
PACE = 1_000_000  # of a clock, over the equations' fastest rate; a window of a run has about twice as many steps


def at_most(count: float, limit: int, what: str, place: Place, remedy: str) -> None:
    if count > limit:
        raise LimitError(f"{min(count, 1e30):,.0f} {what} is over the limit of {limit:,}. {remedy}", place)
