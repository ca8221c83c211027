"""The results of a few inputs that, between them, pass through every experiment.

After raising METHOD_VERSION, record the new method's with `python -m tests.fingerprints.take`.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import sweep
from sweep.version import METHOD_VERSION
from tests.support import ROOT, grid_text, model

FILE = Path(__file__).parent / f"method-{METHOD_VERSION}.json"


def point(source, **options):
    """The paths stand in by their last values."""
    return lambda _: sweep.point(source, **options).drop_vars(["path", "log_sample"]).isel(time=-1, replicate=[0, 1])


def line(name, **axes):
    return sweep.Grid.from_text(grid_text(name, **axes))


def noisy(initial, **drifts):
    return model(
        {f"d{x}": f"({drift}) dt + 0.1*{x} dB{x}" for x, drift in drifts.items()}, dict.fromkeys(drifts, initial)
    )


# None is chaotic, so a difference in the last bit stays small.
CASES = {
    "predator persists": point("mortality"),
    "predator dies": point("mortality", set={"sigma2": 0.8}),
    "given horizon and step": point("mortality", simulation={"horizon": 100, "dt": 0.5, "census_time": 30}),
    "ratio dependence": point("holling4", example="figure-4"),
    "stages that escape": point("stage-structure"),
    "rebound": point("interference"),
    "allee effect": point("harvesting", set={"w1": 2, "f1": 0.6}),
    "seasons": point("harvesting-periodic"),
    "environment": point(ROOT / "grids/models/ou-logistic.toml"),
    "inflow": point(ROOT / "grids/models/seir.toml"),
    "slow climate": point(noisy(0.5, x="x*(2/(1 + 1e-4*t) - 1 - x)")),
    "rivals": point(noisy(0.3, x="x*(1 - x - 2*y)", y="y*(1 - y - 2*x)", z="z*(1 - z - 0.2*x - 1.2*y)")),
    "regimes": point(ROOT / "grids/models/switching-competitors.toml"),
    "jumps": point(ROOT / "grids/models/catastrophes.toml"),
    "delay": point(ROOT / "grids/models/maturation-delay.toml", set={"tau": 2, "p": 2}),
    "boundary": lambda out: sweep.boundary(
        line("interference", sigma1=[0.8, 1.5]), "predator", "sigma1", 0.01, out, progress=False
    ),
    "risk": lambda out: sweep.risk(
        line("mortality", sigma2=[0.6]), "predator", 0.01, [20, 80], 64, out, progress=False
    ),
}


def take(case, folder):
    results = CASES[case](folder)
    numbers = results.drop_vars("witness", errors="ignore")
    return {name: np.ravel(values).astype(float).tolist() for name, values in numbers.data_vars.items()}


if __name__ == "__main__":
    if FILE.exists():
        sys.exit(f"{FILE.name} exists. Results that differ from it need a new METHOD_VERSION.")
    with tempfile.TemporaryDirectory() as scratch:
        rows = [f"{json.dumps(case)}: {json.dumps(take(case, Path(scratch, case)))}" for case in CASES]
    FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
