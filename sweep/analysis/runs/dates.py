"""What dated events leave behind in the environment, such as a dam that stays."""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import Floats
from sweep.model.evaluate import evaluate
from sweep.model.events import Dated
from sweep.model.process import Kind, Process
from sweep.model.system import columns


def after_the_dates(process: Process, values: Mapping[str, Floats], start: Floats) -> Floats:
    """The (cell, state) of the start, with its real states set by each dated event in turn. Draws are middling."""
    real = {state.name for state in process.states if state.kind is Kind.real}
    events = [event for event in process.events if isinstance(event.clock, Dated) and event.changes.keys() & real]
    if not events:
        return start
    at = {**values, **process.by_name(start)}
    at |= {each.symbol.name: evaluate(each.quantile(1 / 2), values) for event in events for each in event.variates}
    dates = columns([date for event in events for date in event.timing], values)
    owners = np.repeat(np.arange(len(events)), [len(event.timing) for event in events])
    last_date, last_owner = np.full((2, len(start)), np.nan)
    for turn in np.argsort(dates, axis=1, kind="stable").T:
        date, owner = dates[np.arange(len(start)), turn], owners[turn]
        is_new = np.isfinite(date) & ((date != last_date) | (owner != last_owner))
        at |= {"t": date} | process.steady_past(at)
        for number in np.unique(owner):
            changes = {name: value for name, value in events[number].changes.items() if name in real}
            acts = is_new & (owner == number)
            at |= {name: np.where(acts, evaluate(value, at), at[name]) for name, value in changes.items()}
        last_date, last_owner = date, owner
    return np.column_stack([at[state.name] for state in process.states])
