"""One cell's Dataset, from `point` or from `simulate`, as its panels read it."""

import contextlib
import functools
import itertools
from dataclasses import dataclass

import numpy as np
import xarray
from matplotlib import rcParams
from matplotlib.axes import Axes

from sweep.analysis.experiments import flows
from sweep.analysis.experiments.portraits import INTERVALS_DRAWN
from sweep.analysis.fates.flags import Fate
from sweep.arrays import Floats
from sweep.errors import InputError, LimitError, Place
from sweep.figures import palette
from sweep.model.grid import GridFile
from sweep.model.names import normal, suggest
from sweep.model.process import Kind
from sweep.model.skeleton import is_random

LARGEST = 300.0  # ln of a density that a float, and an axis, can still hold


@dataclass(frozen=True)
class Paths:
    times: Floats
    values: dict[str, Floats]  # by state: (time, replicate or regime)


class Cell:
    def __init__(self, grid: GridFile, data: xarray.Dataset) -> None:
        self.grid, self.states = grid, {state.name: state for state in grid.process.states}
        if "replicate" not in data["path"].dims:
            data = data.assign(path=data["path"].expand_dims("replicate"))
        if {"time", "state"} - set(data["path"].dims) or set(data["state"].values) != self.states.keys():
            raise InputError(
                "this Dataset has lost its times, or some states. Give all states, and choose by species=."
            )
        self.colours = dict(zip(self.states, itertools.cycle(palette.SERIES)))
        self.data, self.densities = data, list(grid.model.densities)
        fates = zip(*(np.atleast_1d(data[key]) for key in ("species", "fate")), strict=True) if "fate" in data else ()
        self.fates = {str(name): Fate(int(fate)) for name, fate in fates}

    def fate_of(self, state: str) -> Fate | None:
        return next((fate for name, fate in self.fates.items() if state in self.grid.species[name]), None)

    def colour(self, state: str) -> str:
        return self.colours[state]

    def names_of(self, state: str, alone: bool = False) -> list[str]:
        """Its own, and its species'; if `alone`, only where it is the whole of that."""
        species = self.grid.species.items()
        return [state, *(name for name, own in species if state in own and (len(own) == 1 or not alone))]

    def chosen(self, species: str | None) -> list[str]:
        """The states of one or more names, each of a species or a state, with commas between. By default, densities."""
        if species is None:
            return self.densities
        known = {name: (name,) for name in self.states} | self.grid.species
        names = [species] if isinstance(species, str) and species in known else normal(str(species)).split(",")
        for name in (each for each in map(str.strip, names) if each not in known):
            raise Place("", "--species").error(f"there is no species or state {name}. {suggest(name, known)}")
        return list(dict.fromkeys(state for name in names for state in known[name.strip()]))

    def plane(self, species: str | None) -> list[str]:
        """Two states if there are two: the first that is chosen, and the last that acts on it."""
        chosen = [name for name in self.chosen(species) if self.states[name].kind is not Kind.regime]
        others = [name for name in self.grid.model.states if name not in chosen]
        if len(chosen) > 1:
            acting = self.grid.process.acting_on(self.states[chosen[0]])
            return [chosen[0], max(reversed(chosen[1:]), key=lambda name: self.states[name] in acting)]
        return sorted([*chosen, *others][:2], key=self.grid.model.states.index)

    @property
    def has_the_users_times(self) -> bool:
        """They were given, or selected afterwards."""
        is_as_made = "horizon" in self.data and self.data.sizes["time"] == INTERVALS_DRAWN + 1
        return bool(self.grid.settings.horizon or self.grid.settings.census_time) or not is_as_made

    @functools.cached_property
    def paths(self) -> Paths:
        """Those of the Dataset, unless `point` chose their length and a change with t goes on far beyond it."""
        times, path = self.data["time"].values, self.data["path"]
        if not self.has_the_users_times:
            end = min(2 * flows.last_change(self.grid), self.data["horizon"].item())
            if end > 2 * times[-1]:
                with contextlib.suppress(LimitError):
                    longer = np.linspace(0, end, len(times))
                    position = flows.paths_from_the_start(self.grid, longer, 1, flows.MOST_STEPS_FOR_A_PICTURE)
                    return self.of_positions(longer, position, list(self.states))
        values = {name: path.sel(state=name).transpose("time", "replicate").values for name in self.states}
        return Paths(times, {name: np.minimum(each, np.exp(LARGEST)) for name, each in values.items()})

    @functools.cached_property
    def deterministic(self) -> Paths | None:
        """None if the paths are that already, or if it is too stiff to follow."""
        all_agree = all(each.shape[1] > 1 and (each == each[:, :1]).all() for each in self.paths.values.values())
        if not is_random(self.grid.process) or (all_agree and not self.grid.process.events):
            return None
        try:
            position = flows.deterministic_paths(self.grid, self.paths.times)
        except LimitError:
            return None
        return self.of_positions(self.paths.times, position, list(self.states))

    def of_positions(self, times: Floats, position: Floats, states: list[str]) -> Paths:
        by_state = zip(states, np.moveaxis(position, 1, 0), strict=True)
        return Paths(
            times, {name: np.exp(np.minimum(u, LARGEST)) if name in self.densities else u for name, u in by_state}
        )

    def samples(self, state: str) -> Floats:
        """Positions in the long run if the Dataset has them, and else in the second half of its time."""
        if "log_sample" in self.data and state in self.densities:
            return np.asarray(self.data["log_sample"].sel(state=state).values)
        return self.late(state)

    def late(self, state: str) -> Floats:
        own = self.data["log_path" if state in self.densities else "path"].sel(state=state)
        times = own["time"].values
        return np.ravel(own.isel(time=times >= (times[0] + times[-1]) / 2).transpose("time", ...).values)


def width(share: float) -> float:
    """Of a line, from the user's usual one."""
    return float(share * rcParams["lines.linewidth"])


def remark(ax: Axes, words: str) -> None:
    """In place of a panel that has nothing to show."""
    ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes, color="#555555", fontsize="small")
    ax.set(xticks=[], yticks=[])
