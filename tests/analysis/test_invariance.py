"""Changes to a model that can change no fate. The models are random draws from the families of the truth benchmark."""

import re

import numpy as np
import pytest

import sweep
from benchmarks.truth.families import FAMILIES
from benchmarks.truth.scoring import draw, results_of
from sweep.analysis.fates.flags import Fate
from sweep.errors import Place
from sweep.model.axes import Settings
from sweep.model.files import parse_toml, toml_text
from tests.support import cell

BY_NAME = {family.name: family for family in FAMILIES}
SEED, QUICK_CASES, SLOW_CASES = 2026, 4, 6
EXPRESSIONS = ("equations", "environment", "definitions", "regimes", "events")
LAG = r"\(t - (\w+)\)"  # as the families write it after a state


def families(*quick, among=BY_NAME):
    slow = [pytest.param(name, SLOW_CASES, marks=pytest.mark.slow) for name in among]
    return pytest.mark.parametrize(("name", "count"), [*((name, QUICK_CASES) for name in quick), *slow])


def rewritten(entry, change):
    """A table, a list or an expression, with a change made to every expression in it."""
    if isinstance(entry, dict):
        return {key: rewritten(each, change) for key, each in entry.items()}
    if isinstance(entry, list):
        return [rewritten(each, change) for each in entry]
    return change(entry) if isinstance(entry, str) else entry


class Draws:
    """A family's model as tables, and some of its cases. A test changes these, and then checks the fates."""

    def __init__(self, name, count):
        family, self.random = BY_NAME[name], np.random.default_rng(SEED)
        self.cases = draw(family, count, SEED)
        self.values = [dict(case.values) for case in self.cases]
        self.tables = parse_toml(family.model, Place(name))
        self.tables.pop("observables", None)
        for event in self.events:
            event.pop("observe", None)
        self.is_map = not self.tables.setdefault("equations", {})
        self.tables["species"] = {
            key: list(own) for key, own in cell(sweep.Model.from_text(family.model)).species.items()
        }
        self.densities = [key for key in self.tables["initial"] if f"d{key}" not in self.tables.get("environment", {})]

    @property
    def events(self):
        return list(self.tables.get("events", {}).values())

    def substitute(self, names, tables=EXPRESSIONS, delay="{}"):
        """A state's lag goes where its new text has {lag}, and `delay` is the new text of the lag's length."""
        pattern = re.compile(rf"\b({'|'.join(names)})\b(?:{LAG})?")

        def replacement(found):
            return names[found[1]].format(lag=f"(t - {delay.format(found[2])})" if found[2] else "")

        present = {table: self.tables[table] for table in tables if table in self.tables}
        return rewritten(present, lambda text: pattern.sub(replacement, text))

    def add_parameter(self, name, low, high):
        self.tables["parameters"][name] = 1
        for values in self.values:
            values[name] = float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def check(self, settings=None):
        """No decided fate may differ from the truth, which is that of the unchanged model; and most are decided."""
        species, found = results_of(sweep.Model.from_text(toml_text(self.tables)), self.values, settings)
        decided = []
        for case, fates in zip(self.cases, found["fate"], strict=True):
            for each, right in case.fates.items():
                fate = Fate(fates[species.index(each)]).name
                assert fate in (*right, "undecided"), (each, case.values)
                decided.append(fate != "undecided")
        assert np.mean(decided) >= 0.5


@families("obligate-mutualists", "two-competitors", "sis")
def test_no_fate_depends_on_the_start(name, count):
    draws = Draws(name, count)
    for values in draws.values:
        for state in draws.densities:  # an infection must stay below its host population
            values[state] *= 10 ** draws.random.uniform(-6, 0 if name == "sis" else 3)
    draws.check()


@families("saturating-harvest", "intraguild-predation")
def test_no_fate_depends_on_the_seed(name, count):
    Draws(name, count).check(Settings(seed=77))


@families("open-season", "within-host-virus", "blowflies")
def test_no_fate_depends_on_the_units(name, count):
    draws = Draws(name, count)
    draws.add_parameter("tick", 1e-4, 1e4)
    for state in draws.densities:
        draws.add_parameter(f"unit_{state}", 1e-6, 1e6)
    for members in draws.tables["species"].values():  # a species' states are added up, so they share a unit
        for values in draws.values:
            values |= {f"unit_{state}": values[f"unit_{members[0]}"] for state in members}
    for values in draws.values:
        values |= {state: values[state] * values[f"unit_{state}"] for state in draws.densities}
    draws.tables |= draws.substitute(
        {state: f"({state}{{lag}}/unit_{state})" for state in draws.densities} | {"t": "(t*tick)"}, delay="{}/tick"
    )
    for table in ("equations", "environment"):
        for key, text in draws.tables.get(table, {}).items():
            text = text.replace(" dt", "*tick dt").replace(" dB", "*sqrt(tick) dB")
            draws.tables[table][key] = f"unit_{key[1:]}*({text})" if table == "equations" else text
    draws.tables["regimes"] = rewritten(draws.tables.get("regimes", {}), "({})*tick".format)
    for event in draws.events:
        event["set"] = {state: f"unit_{state}*({text})" for state, text in event["set"].items()}
        for key in event.keys() & {"rate", "every", "first", "at"}:
            event[key] = rewritten(event[key], ("({})*tick" if key == "rate" else "({})/tick").format)
    draws.check()


@families("apparent-competition", "switched-prey")
def test_no_fate_depends_on_the_order_or_the_names_of_the_states(name, count):
    draws = Draws(name, count)
    names = {state: f"q{9 - index}" for index, state in enumerate(draws.densities)}
    draws.tables |= draws.substitute({state: new + "{lag}" for state, new in names.items()})
    draws.tables["regimes"] = dict(reversed(draws.tables.get("regimes", {}).items()))  # it starts in another, too
    for event in draws.events:
        event["set"] = {names[state]: text for state, text in reversed(event["set"].items())}
    draws.tables["equations"] = {
        f"d{names[key[1:]]}": text for key, text in reversed(draws.tables["equations"].items())
    }
    draws.tables["initial"] = {names.get(key, key): value for key, value in draws.tables["initial"].items()}
    draws.tables["species"] = {key: [names[s] for s in own] for key, own in reversed(draws.tables["species"].items())}
    draws.values = [{names.get(key, key): value for key, value in values.items()} for values in draws.values]
    draws.check()


@families(
    "smooth-seasons", "vaccination-window", among=("open-season", "smooth-seasons", "two-periods", "vaccination-window")
)
def test_no_fate_depends_on_a_shift_of_the_forcing(name, count):
    draws = Draws(name, count)
    draws.add_parameter("periods", 0.01, 1e5)
    draws.tables |= draws.substitute({"t": f"(t - periods*{'T1' if name == 'two-periods' else 'T'})"})
    draws.check()


@families(among=[name for name, family in BY_NAME.items() if "every =" in family.model])
def test_no_fate_depends_on_the_date_of_the_first_pulse(name, count):
    draws = Draws(name, count)
    draws.add_parameter("periods", 0.01, 1e3)
    for event in draws.events:
        if "every" in event:
            event["first"] = f"periods*{event['every']}"
    draws.check()


@pytest.mark.slow
@families("catastrophes", among=("catastrophes", "levy-predation", "managed-range"))
def test_no_fate_depends_on_a_poisson_clock_being_split_in_two(name, count):
    draws = Draws(name, count)
    draws.add_parameter("portion", 1e-3, 1)
    for key, event in list(draws.tables["events"].items()):
        if "rate" in event:
            draws.tables["events"][f"other_{key}"] = event | {"rate": f"(1 - portion)*({event['rate']})"}
            event["rate"] = f"portion*({event['rate']})"
    draws.check()


@pytest.mark.slow
@families("mate-finding", "sir")
def test_a_state_that_feeds_nothing_back_changes_no_fate(name, count):
    """It is tied back by a coefficient of 0, so that it has to be simulated with the rest."""
    draws, first = (made := Draws(name, count)), made.densities[0]
    draws.add_parameter("speed", 1e-6, 1e6)
    draws.tables["parameters"]["nothing"], draws.tables["initial"]["waste"] = 0, 1
    if draws.is_map:
        table, key, tie = draws.events[0]["set"], first, "({})/(1 + nothing*waste)"
        table["waste"] = f"(waste + speed*{first})/(1 + speed)"
    else:
        table, key, tie = draws.tables["equations"], f"d{first}", f"{{}} - nothing*{first}*waste dt"
        table["dwaste"] = f"speed*({first} - waste) dt"
    draws.check()
    table[key] = tie.format(table[key])
    draws.check()


@pytest.mark.slow
@families("strong-allee", "two-competitors")
def test_no_fate_depends_on_a_patch_being_split_into_like_halves(name, count):
    """The halves share every regime and event. Those of a map mix fully each year, or chaos would part them."""
    draws = Draws(name, count)
    events = {key: event | {"set": {}} for key, event in draws.tables.get("events", {}).items()}
    whole, halves = draws.tables, {"equations": {}, "definitions": {}, "events": events}
    local = [*draws.densities, *whole.get("definitions", {})]
    for own, other in ("ab", "ba"):
        half = draws.substitute({each: f"{each}_{own}{{lag}}" for each in local})
        halves["definitions"] |= {f"{key}_{own}": text for key, text in half.get("definitions", {}).items()}
        for key, text in half["equations"].items():
            halves["equations"][f"{key}_{own}"] = f"{text} + moves*({key[1:]}_{other} - {key[1:]}_{own}) dt"
        for key, event in half.get("events", {}).items():
            events[key]["set"] |= {f"{state}_{own}": text for state, text in event["set"].items()}
    if draws.is_map:
        mixed = {f"{state}_{own}": f"({state}_a + {state}_b)/2" for state in draws.densities for own in "ab"}
        events["dispersal"] = {"every": events["year"]["every"], "set": mixed}

    def doubled(values):
        starts = {f"{state}_{half}": values[state] for state in draws.densities for half in "ab"}
        return {key: value for key, value in values.items() if key not in draws.densities} | starts

    draws.tables = whole | halves | {"initial": doubled(whole["initial"])}
    draws.tables["species"] = {
        key: [f"{s}_{half}" for s in own for half in "ab"] for key, own in whole["species"].items()
    }
    draws.add_parameter("moves", 0.3, 30)
    draws.values = [doubled(values) for values in draws.values]
    for values, case in zip(draws.values, draws.cases, strict=True):
        values["moves"] *= max(map(abs, case.rates.values()), default=1)
    draws.check()
