"""The [events] table, as it is written. `events.py` gives it its meaning."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sweep.errors import Place
from sweep.model import files, limits
from sweep.model.names import check_name, suggest
from sweep.model.syntax import Formula, parse, show

CLOCKS = ("rate", "every", "at")
KEYS = (*CLOCKS, "first", "draw", "set", "observe", "compensated")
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
    if isinstance(entry, list) and all(isinstance(each, dict) for each in entry):
        raise place.error(f"is a list. Start an event with single brackets and its own name, as in [events.{name}].")
    if not isinstance(entry, dict):
        raise place.error("belongs to no event. Start each with a line such as [events.harvest].")
    for state in (key for key in entry if key in states and key not in KEYS):
        raise (place / state).error(f'is not a known key here. Write set = {{ {state} = "its value afterwards" }}.')
    data = files.table(entry, place, KEYS)
    clocks = [key for key in CLOCKS if key in data]
    if len(clocks) != 1:
        raise place.error("needs exactly one clock. Give it a rate, a period as every, or a list of times as at.")
    draws, changes, observed = (_table(data.get(key, {}), place / key) for key in ("draw", "set", "observe"))
    if not changes and not observed:
        raise (place / "set").error('is missing. Say what the event does, as in set = { x = "0.5*x" }.')
    for state in (name for name in changes if name not in states):
        if state.startswith("d") and state[1:] in states:
            remedy = f'An event gives the new value, not the change: write {state[1:]} = "{state[1:]} + the change".'
        else:
            remedy = suggest(state, states)
        raise (place / "set" / state).error(f"there is no state {state}. {remedy}")
    limits.at_most(len(draws), limits.DRAWS, "draws", place / "draw", "Use fewer.")
    for formula in draws.values():
        _check_is_a_law(formula)
    is_compensated = {"true": True, "false": False}.get(str(data.get("compensated", False)).lower())
    if is_compensated is None:
        raise (place / "compensated").error("must be true or false. Write one of those.")
    if is_compensated and "rate" not in data:
        raise (place / "compensated").error("is only for an event that has a rate. Remove it.")
    timing = _timing(data, clocks[0], place)
    _check_where_draws_are_used(timing, [*changes.values(), *observed.values()], draws)
    return EventEntry(name, place, clocks[0], timing, draws, changes, observed, is_compensated)


def _check_where_draws_are_used(timing: Iterable[Formula], effects: Iterable[Formula], draws: Collection[str]) -> None:
    for formula in timing:
        for node in (node for node in formula.tree.walk() if node.kind == "name" and node.text in draws):
            raise formula.place.error(
                f"cannot use {node.text}, which is drawn only once the event happens. Leave it out.", node.column
            )
    for formula in effects:
        for node in (node for node in formula.tree.walk() if node.kind == "call" and node.text in LAWS):
            if len(node.parts) == len(LAWS[node.text]) and not any(each.text == "t" for each in node.walk()):
                raise formula.place.error(
                    f'a law belongs in draw. Write draw = {{ U = "{show(node)}" }}, and use U here.', node.column
                )


def _formula(entry: Any, place: Place) -> Formula:
    if isinstance(entry, dict | list):
        raise place.error(
            "must be a number, or an expression in quotes. Use a name from [parameters]: that can be swept, or have a "
            "value in each regime."
        )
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
