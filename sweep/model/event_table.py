"""The [events] table, as it is written. `events.py` gives it its meaning."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.names import check_name, suggest
from sweep.model.syntax import Formula, parse

CLOCKS = ("rate", "every", "at")
LAWS = {
    "uniform": ("a", "b"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "exponential": ("mean",),
    "gamma": ("shape", "scale"),
    "beta": ("a", "b"),
    "bernoulli": ("p",),
}


@dataclass(frozen=True)
class EventEntry:
    name: str
    place: Place
    clock: str  # one of CLOCKS
    timing: tuple[Formula, ...]  # the rate; the period and the first time; or the dates
    draws: dict[str, Formula]
    changes: dict[str, Formula]
    observed: dict[str, Formula]
    is_compensated: bool

    @property
    def formulas(self) -> dict[str, Formula]:
        tables = {"draw": self.draws, "set": self.changes, "observe": self.observed}
        found = {f"{self.clock}.{number}": formula for number, formula in enumerate(self.timing, 1)}
        return found | {f"{key}.{name}": formula for key, table in tables.items() for name, formula in table.items()}


def parse_events(entries: dict[str, Any], place: Place, states: Collection[str]) -> tuple[EventEntry, ...]:
    limits.at_most(len(entries), limits.EVENTS, "events", place, "Merge some.")
    return tuple(_event(name, entry, place / name, states) for name, entry in entries.items())


def _event(name: str, entry: Any, place: Place, states: Collection[str]) -> EventEntry:
    if not isinstance(entry, dict):
        raise place.error("belongs to no event. Start each with a line such as [events.harvest].")
    data = files.table(entry, place, (*CLOCKS, "first", "draw", "set", "observe", "compensated"))
    clocks = [key for key in CLOCKS if key in data]
    if len(clocks) != 1:
        raise place.error("needs exactly one clock. Give it a rate, a period as every, or a list of times as at.")
    draws, changes, observed = (_table(data.get(key, {}), place / key) for key in ("draw", "set", "observe"))
    if not changes and not observed:
        raise (place / "set").error('is missing. Say what the event does, as in set = { x = "0.5*x" }.')
    for state in changes.keys() - set(states):
        raise (place / "set" / state).error(f"there is no state {state}. {suggest(state, states)}")
    limits.at_most(len(draws), limits.DRAWS, "draws", place / "draw", "Use fewer.")
    for formula in draws.values():
        _check_is_a_law(formula)
    is_compensated = {"true": True, "false": False}.get(str(data.get("compensated", False)).lower())
    if is_compensated is None:
        raise (place / "compensated").error("must be true or false. Write one of those.")
    if is_compensated and "rate" not in data:
        raise (place / "compensated").error("is only for an event that has a rate. Remove it.")
    return EventEntry(name, place, clocks[0], _timing(data, clocks[0], place), draws, changes, observed, is_compensated)


def _formula(entry: Any, place: Place) -> Formula:
    return parse(files.expression_text(entry, place), place)


def _table(value: Any, place: Place) -> dict[str, Formula]:
    if not isinstance(value, dict):
        raise place.error('must be a table, as in { x = "0.5*x" }.')
    entries = files.table(value, place)
    for name in entries:
        check_name(name, place / name)
    return {name: _formula(entry, place / name) for name, entry in entries.items()}


def _timing(data: dict[str, Any], clock: str, place: Place) -> tuple[Formula, ...]:
    if "first" in data and clock != "every":
        raise (place / "first").error("is only for an event that has a period, as every. Remove it.")
    if clock == "at":
        dates = data["at"] if isinstance(data["at"], list) else [data["at"]]
        limits.at_most(len(dates), limits.DATES, "times", place / "at", "Use every for those that repeat.")
        if not dates:
            raise (place / "at").error("is empty. List the times, as in at = [2, 5].")
        return tuple(_formula(date, place / "at") for date in dates)
    keys = [clock] if clock == "rate" else [clock, "first" if "first" in data else clock]
    return tuple(_formula(data[key], place / key) for key in keys)


def _check_is_a_law(formula: Formula) -> None:
    law, arguments = formula.tree.text, formula.tree.parts
    if formula.tree.kind != "call":
        raise formula.place.error(f'must be one law, such as "normal(0, 1)". Choose from: {", ".join(LAWS)}.')
    if law not in LAWS:
        raise formula.place.error(f"{law} is not a known law. {suggest(law, LAWS)}")
    if len(arguments) != len(LAWS[law]):
        raise formula.place.error(f"{law} cannot take {len(arguments)} arguments. Write {law}({', '.join(LAWS[law])}).")
