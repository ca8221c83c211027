"""What a notebook may hand in, and take away."""

import numpy as np
import pytest

import sweep
from sweep.figures.curves import curves

GRID = {"axes": {"sigma1": np.array([0.1, 0.5])}, "simulation": {"horizon": 100, "dt": 0.5}}


@pytest.mark.parametrize(
    "call",
    [
        lambda grid, _: sweep.run(grid, out=3),
        lambda grid, _: sweep.run(grid, workers="2"),
        lambda grid, _: sweep.run(grid, "out", 4),
        lambda grid, _: sweep.boundary(grid, 3, "sigma1"),
        lambda grid, _: sweep.boundary(grid, "prey", "sigma1", "fine"),
        lambda grid, _: sweep.risk(grid, "prey", None, [1]),
        lambda grid, _: sweep.risk(grid, "prey", 1, ["soon"]),
        lambda grid, _: sweep.risk(grid, "prey", 1, [1], 2.5),
        lambda grid, _: sweep.optimum(grid, None, "sigma1"),
        lambda grid, _: sweep.referee(grid),
        lambda grid, _: sweep.audit(grid),
        lambda _, results: sweep.open(results),
        lambda _, results: sweep.plot(results["fate"]),
        lambda _, results: sweep.plot(results, ax=3),
        lambda _, results: sweep.plot(results, at=3),
        lambda _, results: sweep.plot(results, at={"sigma1": "low"}),
        lambda _, results: sweep.plot(results, variable=3),
        lambda *_: sweep.Model(None),
        lambda *_: sweep.Model.from_text(b"title = 1"),
    ],
)
def test_a_wrong_type_is_an_input_error(call, finished):
    with pytest.raises(sweep.InputError):
        call(sweep.Grid.from_model("mortality", **GRID), sweep.open(finished))


def test_a_grid_of_arrays_runs_on_one_worker_and_exports_to_latex(cli, tmp_path):
    """The prey's exact rate is 0.08 - sigma1^2/2."""
    sweep.run(sweep.Grid.from_model("mortality", **GRID), workers=1, progress=False)
    assert cli("export", "outputs/mortality-sigma1", "--to", "cells.tex")[0] == 0
    lines = (tmp_path / "cells.tex").read_text().splitlines()
    assert lines[2] == r"$\sigma_{1}$ & species & fate & invasion rate & mean density \\"
    assert lines[4].startswith(r"$0.1$ & prey & persistent & $0.075 \pm ")
    assert lines[6].startswith(r"$0.5$ & prey & extinct & $-0.045 \pm ")
    assert cli("audit", "outputs/mortality-sigma1", "--to", "claims.tex")[0] == 0
    assert r"Theorem 3.1 (persistence) & 1 & 0 & 0 & 1 & 0\% & sharp \\" in (tmp_path / "claims.tex").read_text()


def test_a_grid_file_may_hold_its_model():
    text = (
        '[model.parameters]\nr = 1\n[model.equations]\ndx = "x*(r - x) dt"\n[model.initial]\nx = 1\n[axes]\nr = [1, 2]'
    )
    assert sweep.Grid.from_text(text).model.rates == {"x": "r"}
    with pytest.raises(sweep.InputError, match=r"grid: model: equations\.dx: q is not declared"):
        sweep.Grid.from_text(text.replace("(r - x)", "(q - x)"))


def test_a_map_draws_the_derived_rate_of_a_model_that_names_no_threshold():
    text = 'parameters = { r = 1, s = 1 }\nequations = { dx = "x*(r - x) dt + s*x dB" }\ninitial = { x = 1 }'
    grid = sweep.Grid.from_model(sweep.Model.from_text(text), {"s": [0, 2], "r": [0.1, 1]})
    (curve,) = curves(grid._file, ["s", "r"], {})
    s, r = curve.pieces[0].T
    assert curve.label == "x rate = 0" and np.allclose(r, s**2 / 2, atol=1e-3)
