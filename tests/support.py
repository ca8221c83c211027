"""What many tests share."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import sweep
from sweep.analysis.experiments.invasion import invade
from sweep.analysis.fates.flags import Fate, Reason
from sweep.analysis.requests import Search
from sweep.analysis.results import measure
from sweep.analysis.runs.cells import Cells
from sweep.analysis.runs.parts import parts_of
from sweep.api.points import cell_of
from sweep.engine.searching import search_line
from sweep.model.files import toml_text

ROOT = Path(__file__).parent.parent
SWEEP = [sys.executable, "-m", "sweep"]
# A logistic with seasons and a yearly die-off, whose mean is h·exp(-k)·I₀(k).
DIE_OFF = "x*(r*(1 + a*sin(2*pi*t/T) - x/K) - h*exp(k*(cos(2*pi*(t - t0)/T) - 1))) dt + s*x dB"
SIRS = {
    "dS": "(mu*N - mu*S - beta*S*I/N + w*R) dt",
    "dI": "(beta*S/N - mu - gamma)*I dt",
    "dR": "(gamma*I - (mu + w)*R) dt",
}


def model_text(equations, initial, parameters=None, **tables):
    return toml_text({"parameters": parameters or {}, "equations": equations, "initial": initial, **tables})


def model(equations, initial, parameters=None, **tables):
    return sweep.Model.from_text(model_text(equations, initial, parameters, **tables))


def cell(source, simulation=None, example=None, **changes):
    source = source if isinstance(source, sweep.Model) else sweep.Model(source)
    return cell_of(source._file, None, changes, example, simulation)


def outcome(source, simulation=None, example=None, **changes):
    """One cell's stored variables, with flags as words."""
    found = {name: values[0] for name, values in measure(cell(source, simulation, example, **changes), {}).items()}
    return found | {"fate": [Fate(k).name for k in found["fate"]], "reason": [Reason(k).name for k in found["reason"]]}


def single(equation, start=0.5, simulation=None, **parameters):
    return outcome(model({"dx": equation}, {"x": start}, parameters), simulation)


def assert_rate(found, species, exact, name="invasion_rate"):
    value, se = found[name][species], found[f"{name}_se"][species]
    assert abs(value - exact) <= 3 * se, f"{value} ± {se} is not {exact}"


def community_of(grid):
    return parts_of(grid).whole.community


def rates_over_seeds(grid, species, seeds):
    community = community_of(grid)
    with np.errstate(all="ignore"):
        runs = [
            invade(community, Cells.of(community, {}), species, replace(grid.settings, seed=k)) for k in range(seeds)
        ]
    return np.array([[run.rate.value[0], run.rate.se[0]] for run in runs]).T


def span(start, stop, num, **more):
    return {"start": start, "stop": stop, "num": num, **more}


def grid_text(model_name="mortality", simulation=None, parameters=None, **axes):
    return toml_text(
        {"model": model_name, "parameters": parameters or {}, "axes": axes, "simulation": simulation or {}}
    )


def crossings(source, species, axis, values, tol, simulation=None, **parameters):
    source = source if isinstance(source, sweep.Model) else sweep.Model(source)
    grid = sweep.Grid.from_text(grid_text("", simulation, parameters, **{axis: values}), source)._file
    line = search_line(grid, {}, Search(species, axis, tol))
    rows = zip(*(line[name] for name in ("estimate", "lower", "upper", "converged")), strict=True)
    return [row for row in rows if not np.isnan(row[0])]


def quick_grid(side=12, horizon=100, **more):
    """Real work, but little of it."""
    axes = {"sigma1": span(0, 0.5, side), "sigma2": span(0, 1, side)}
    return grid_text(simulation={"horizon": horizon, "dt": 0.5, "replicates": 16}, **axes | more)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return str(path)


def run(text, out, source=None, **options):
    return sweep.run(sweep.Grid.from_text(text, source), out, progress=False, **options)


def command(*words, **options):
    return subprocess.run([*SWEEP, *map(str, words)], capture_output=True, text=True, timeout=280, **options)


def start(*words, **options):
    return subprocess.Popen(
        [*SWEEP, *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def markers(out):
    """Each finished tile, with what would change if it were written again."""
    found = Path(out).glob("*.zarr/_tiles/*/done/*")
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in found}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_same_bits(one, other):
    assert list(one.data_vars) == list(other.data_vars)
    for name in one.data_vars:
        assert one[name].shape == other[name].shape, name
        assert one[name].values.tobytes() == other[name].values.tobytes(), name
