"""The model file."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from sweep.errors import Place
from sweep.model import advice, files, limits
from sweep.model.axes import number
from sweep.model.equations import Equation, parse_equation, read_lines
from sweep.model.event_table import parse_events
from sweep.model.generators import refuse_generator
from sweep.model.jump_terms import refuse_jump_terms
from sweep.model.names import check_name, normal, suggest
from sweep.model.ranges import Range, parse_range
from sweep.model.regimes import Regimes
from sweep.model.syntax import Formula, parse
from sweep.model.tokens import noise_key, plain_noises

PAPERS = Path(__file__).parent / "papers"
CONCLUSIONS = ("extinct", "persistent", "stationary")
TABLES = (
    *("parameters", "definitions", "equations", "environment", "correlations", "initial", "species"),
    *("observables", "thresholds", "examples", "regimes", "events", "ranges"),
)
CALCULI = ("ito", "stratonovich")


@dataclass(frozen=True)
class Claim:
    name: str
    when: Formula
    then: dict[str, str]  # species to conclusion


@dataclass(frozen=True)
class Example:
    title: str
    parameters: dict[str, Formula]
    initial: dict[str, Formula]
    illustrates: tuple[str, ...]  # claims


def built_in_models() -> list[str]:
    return sorted(path.stem for path in PAPERS.glob("*.toml"))


def is_built_in(model: "ModelFile") -> bool:
    return model.name in built_in_models() and find_model(model.name, None, Place("")).text == model.text


def formulas(
    value: Any, place: Place, allowed: Iterable[str] | None = None, lacks: str = "", regimes: Regimes | None = None
) -> dict[str, Formula]:
    """A table of numbers and expressions under names. Given `regimes`, an entry may have a value for each."""
    parsed = {}
    for name, entry in files.table(value, place).items():
        if allowed is not None and name not in allowed:
            raise (place / name).error(f"{lacks} {name}. {suggest(name, allowed)}")
        check_name(name, place / name)
        if regimes and isinstance(entry, dict) and not {"start", "stop"} <= entry.keys():
            if not regimes.names:
                raise (place / name).error(f"has values by regime, but there are no regimes. Add {advice.REGIMES}.")
            parsed[name] = regimes.choice(entry, place / name)
        elif regimes and isinstance(entry, list):
            raise (place / name).error(_advice_for_a_list(name, entry, regimes))
        else:
            parsed[name] = parse(files.expression_text(entry, place / name), place / name)
    return parsed


def _advice_for_a_list(name: str, values: list[Any], regimes: Regimes) -> str:
    chain = next((each for each in regimes.chains if len(each) == len(values)), None)
    table = ", ".join(f"{regime} = its value there" for regime in chain or ("wet", "dry"))
    return (
        f"must be a number, or an expression in quotes. If these are values by regime, write {name} = {{ {table} }}"
        f"{'' if chain else ', and add ' + advice.REGIMES}. If they are of several species, give each a name, such as "
        f"{name}1. To sweep it, put it under [axes] in a grid file."
    )


class ModelFile:
    """What a model file says. `System` gives its expressions their meaning."""

    def __init__(self, text: str, name: str, file: str) -> None:
        self.text, self.name, self.place = text, name, Place(file)
        place = self.place
        data = files.parse_toml(text, place)
        if "axes" in data and "equations" not in data:
            raise place.error("is a grid file, where a model is wanted. Name its model instead.")
        refuse_generator(data, place)
        data = files.table(data, place, ("title", "source", "calculus", "assume", "claims", *TABLES))
        tables = {key: files.table(data.get(key, {}), place / key) for key in TABLES}
        self.title = files.string(data.get("title", name), place / "title")
        self.source = files.string(data.get("source", ""), place / "source")
        self.calculus = _calculus(data.get("calculus", "ito"), place / "calculus")
        self.regimes = Regimes(tables["regimes"], place / "regimes")
        self.parameters = formulas(tables["parameters"], place / "parameters", regimes=self.regimes)
        self.definitions = formulas(tables["definitions"], place / "definitions", regimes=self.regimes)
        self.observables = formulas(tables["observables"], place / "observables")
        self.thresholds = formulas(tables["thresholds"], place / "thresholds")
        lines = [read_lines(tables[kind], place / kind, tables["initial"]) for kind in ("equations", "environment")]
        self.densities, environment = (tuple(line.state for line in each) for each in lines)
        if tables["events"] and not self.densities:  # a map
            self.densities = tuple(name for name in tables["initial"] if name not in environment)
        self.states = self.densities + environment
        if not self.densities:
            raise (place / "equations").error('is missing or empty. Add a line like dx = "x*(1 - x) dt + 0.1*x dB".')
        limits.at_most(len(self.states), limits.STATES, "states", place / "equations", "Merge or remove some.")
        declared = self._declared()
        if tables["initial"].keys() >= set(self.states):
            for name in (each for each in tables["initial"] if each not in self.states):
                raise (place / "initial" / name).error(
                    f'"{self.name}" has no state {name}, since there is no equation d{name}. Add it, as d{name} = "0" '
                    f"if only events change {name}. If it is a constant, move it to [parameters]."
                )
        self.events = parse_events(tables["events"], place / "events", self.states)
        self._check_observables()
        plain = {name for each in lines for line in each for name in plain_noises(line.text)}
        self.equations: dict[str, Equation] = {
            line.state: parse_equation(line, declared, plain) for each in lines for line in each
        }
        refuse_jump_terms(self.equations, declared, tables["events"])
        differentials = {term.differential for equation in self.equations.values() for term in equation.terms}
        self.noises = tuple(sorted((name[1:] for name in differentials - {"dt"}), key=lambda name: (name[1:], name)))
        limits.at_most(len(self.noises), limits.NOISES, "noises", place / "equations", "Merge some.")
        self.correlations = self._correlations(tables["correlations"])
        self.initial = self.starts(tables["initial"], place / "initial")
        for state in self.states:
            if state not in self.initial:
                raise (place / "initial" / state).error(f"is missing. Add {state} = its starting value.")
        self.declared_species = self._species(tables["species"])
        self.claims = _claims(data.get("claims", []), place / "claims")
        self.examples = {key: self._example(key, entry) for key, entry in tables["examples"].items()}
        assumed = data.get("assume")
        self.assume = None if assumed is None else parse(files.string(assumed, place / "assume"), place / "assume")
        self.ranges = self._ranges(tables["ranges"])

    def overrides(self, value: Any, place: Place) -> dict[str, Formula]:
        return formulas(value, place, self.parameters, f'"{self.name}" has no parameter', self.regimes)

    def starts(self, value: Any, place: Place) -> dict[str, Formula]:
        return formulas(value, place, self.states, f'"{self.name}" has no state')

    def _declared(self) -> set[str]:
        kinds: dict[str, str] = {}
        groups: dict[str, Iterable[str]] = {
            "equations": self.states,
            "parameters": self.parameters,
            "definitions": self.definitions,
            "thresholds": self.thresholds,
            "regimes": self.regimes.names,
        }
        for kind, names in groups.items():
            for name in names:
                if name in kinds:
                    raise (self.place / kind / name).error(
                        f"is already declared in [{kinds[name]}]. Rename one, wherever it is meant."
                    )
                kinds[name] = kind
        return set(kinds)

    def _check_observables(self) -> None:
        observed = self.observables | {name: each for event in self.events for name, each in event.observed.items()}
        for key, formula in observed.items():
            if key.endswith("_se") and key[:-3] in observed:
                raise formula.place.error(f"is the stored name of the error of {key[:-3]}. Rename it.")

    def _correlations(self, entries: dict[str, Any]) -> dict[tuple[str, str], Formula]:
        pairs = {}
        for key, entry in entries.items():
            place = self.place / "correlations" / key
            names = [self._noise(name.strip().removeprefix("d")) for name in key.split(",")]
            if len(names) != 2 or names[0] == names[1]:
                raise place.error('must name two different noises. Write "B1,B2" = 0.5.')
            for name in names:
                if name not in self.noises:
                    raise place.error(f"no equation has the noise d{name}. {suggest(name, self.noises)}")
            first, second = sorted(names, key=self.noises.index)
            if (first, second) in pairs:
                raise place.error("is given twice. Keep the one that is right.")
            pairs[first, second] = parse(files.expression_text(entry, place), place)
        return pairs

    def _noise(self, name: str) -> str:
        """B1 may be named as B_1 or B_t^1, if the equations have no other noise that is spelt so."""
        same = [each for each in self.noises if noise_key(f"d{each}") == noise_key(f"d{name}")]
        return same[0] if len(same) == 1 else name

    def _species(self, entries: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        species: dict[str, tuple[str, ...]] = {}
        taken: set[str] = set()
        for name, entry in entries.items():
            place = self.place / "species" / name
            members = [entry] if isinstance(entry, str) else entry
            if not name or not isinstance(members, list) or not members:
                raise place.error(f'must list its states. Write {name or "prey"} = ["{self.densities[0]}"].')
            species[name] = tuple(normal(files.string(member, place)) for member in members)
            for state in species[name]:
                if state not in self.densities:
                    raise place.error(f"{state} has no line in [equations]. {suggest(state, self.densities)}")
                if state in taken:
                    raise place.error(f"{state} is listed twice. Give each state to one species.")
                taken.add(state)
        return species

    def _example(self, name: str, entry: Any) -> Example:
        place = self.place / "examples" / name
        data = files.table(entry, place, ("title", "parameters", "initial", "illustrates"))
        listed, claims = data.get("illustrates", []), [claim.name for claim in self.claims]
        illustrates = [files.string(each, place / "illustrates") for each in _as_a_list(listed)]
        for claim in (each for each in illustrates if each not in claims):
            raise (place / "illustrates").error(f'no claim is called "{claim}". {suggest(claim, claims)}')
        return Example(
            files.string(data.get("title", name), place / "title"),
            self.overrides(data.get("parameters", {}), place / "parameters"),
            self.starts(data.get("initial", {}), place / "initial"),
            tuple(illustrates),
        )

    def _ranges(self, entries: dict[str, Any]) -> dict[str, Range | float]:
        """A number holds a parameter fixed."""
        known, place = [*self.parameters, *self.states], self.place / "ranges"
        for name in (each for each in entries if each not in known):
            raise (place / name).error(f'"{self.name}" has no parameter or state {name}. {suggest(name, known)}')
        return {
            name: (parse_range if isinstance(entry, dict | list) else number)(entry, place / name)
            for name, entry in entries.items()
        }


def _as_a_list(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]


def _calculus(entry: Any, place: Place) -> str:
    name = files.string(entry, place).lower().replace("ô", "o").replace("ō", "o")
    if name not in CALCULI:
        raise place.error(f"{entry} is not a calculus. {suggest(name, CALCULI)}")
    return name


def _claims(entries: Any, place: Place) -> tuple[Claim, ...]:
    if not isinstance(entries, list):
        raise place.error("must be a list. Start each claim with [[claims]], in double brackets.")
    limits.at_most(len(entries), limits.ENTRIES, "claims", place, "Remove some.")
    claims: dict[str, Claim] = {}
    for position, entry in enumerate(entries, 1):
        here = place / str(position)
        data = files.table(entry, here, ("name", "when", "then"))
        name = files.string(data.get("name"), here / "name")
        if name in claims:
            raise (here / "name").error(f'two claims are called "{name}". Rename one.')
        then = files.table(data.get("then", {}), here / "then")
        if not then:
            raise (here / "then").error('is missing. Write then = { predator = "extinct" }.')
        for species, conclusion in then.items():
            if conclusion not in CONCLUSIONS:
                remedy = suggest(str(conclusion), CONCLUSIONS)
                raise (here / "then" / species).error(f"{conclusion} is not a conclusion. {remedy}")
        claims[name] = Claim(name, parse(files.string(data.get("when"), here / "when"), here / "when"), then)
    return tuple(claims.values())


@functools.lru_cache(maxsize=32)
def parse_model(text: str, name: str, file: str) -> ModelFile:
    return ModelFile(text, name, file)


def find_model(source: str | PathLike[str], folder: Path | None, place: Place) -> ModelFile:
    """A built-in model by name, or else a file, relative to `folder`. With no folder, no file is read."""
    if isinstance(source, str) and source in built_in_models():
        return parse_model(files.read_text(PAPERS / f"{source}.toml"), source, source)
    remedy = suggest(str(source), built_in_models())
    if folder is None:
        raise place.error(f'"{source}" is not a built-in model, and no file can be named here. {remedy}')
    path = folder / source
    if not files.is_file(path):
        raise place.error(f'"{source}" is not a built-in model, and there is no file {path}. {remedy}')
    return parse_model(files.read_text(path), path.stem, str(path))
