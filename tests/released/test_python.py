import inspect
import json
import math
import operator
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

import sweep
from tests.released import logistic
from tests.released.logistic import CLAIMS, FATES, GRID, GROWTH, MODEL, REASONS, VERDICTS, R, S, assert_has

pytestmark = pytest.mark.xdist_group("released")
CALLS = {
    "run": lambda grid, out=None, client=None, *, overwrite=False, progress=True: 0,
    "boundary": lambda grid, species, along, tol=None, out=None, client=None, *, overwrite=False, progress=True: 0,
    "risk": lambda grid, species, level, times, paths=256, out=None, client=None, *, overwrite=False, progress=True: 0,
    "point": lambda model, set=None, example=None, simulation=None: 0,
    "open": lambda location: 0,
    "audit": lambda results: 0,
    "plot": lambda results, ax=None, *, variable=None, species=None, claim=None, at=None, best=None, boundary=None: 0,
    "Model": lambda source: 0,
    "Model.from_text": lambda text, name="model": 0,
    "Grid": lambda source: 0,
    "Grid.from_text": lambda text, model=None, name="grid": 0,
}
PROVENANCE = dict.fromkeys(("title", "model", "model_name", "grid", "grid_name", "versions", "request"), str)
PROVENANCE |= dict.fromkeys(("format_version", "method_version", "seed"), int)


def assert_dimensions(data, names, *dims):
    for name in names:
        assert (data[name].dims, type(data[name].attrs["long_name"])) == (dims, str), name


def assert_flags(variable, meanings):
    assert variable.dtype == np.int8
    assert variable.attrs["flag_meanings"].split()[: len(meanings)] == meanings
    assert list(variable.attrs["flag_values"])[: len(meanings)] == list(range(len(meanings)))


def assert_holds_results(data, *axes):
    assert_dimensions(data, logistic.OF_A_SPECIES, *axes, "species")
    assert_dimensions(data, logistic.OF_A_CELL, *axes)
    assert_dimensions(data, ["verdict"], *axes, "claim")
    assert {data[name].dtype for name in (*logistic.MEASURES, *logistic.OF_A_CELL)} == {np.dtype(float)}
    for name, meanings in (("fate", FATES), ("reason", REASONS), ("verdict", VERDICTS)):
        assert_flags(data[name], meanings)
    assert (data["species"].values.tolist(), data["claim"].values.tolist()) == (["fish"], CLAIMS)
    assert_has(data.attrs, census_time=float, cutoff=float, **PROVENANCE)


def legend(figure):
    return " | ".join(text.get_text() for text in figure.legends[0].get_texts())


def test_every_name_is_still_exported():
    assert set(sweep.__all__) >= {name.partition(".")[0] for name in CALLS} | {"InputError", "SweepError"}
    assert set(dir(sweep)) >= set(sweep.__all__)
    assert isinstance(sweep.__version__, str)


@pytest.mark.parametrize("name", CALLS)
def test_arguments_keep_their_names_places_and_defaults(name):
    released = inspect.signature(CALLS[name]).parameters
    now = inspect.signature(operator.attrgetter(name)(sweep)).parameters
    for place, (key, then) in enumerate(released.items()):
        assert then.default in (then.empty, now[key].default), key
        if then.kind != then.KEYWORD_ONLY:
            assert (list(now)[place], now[key].kind) == (key, then.kind)
    assert all(now[key].default is not now[key].empty for key in now.keys() - released.keys())


def test_a_model_comes_from_a_name_a_path_or_a_text(grid):
    assert sweep.Model(source="mortality").parameters["K"] == 100
    for model in (sweep.Model(grid.with_name("logistic.toml")), sweep.Model.from_text(text=MODEL, name="logistic")):
        assert (model.name, model.text, model.parameters) == ("logistic", MODEL, {"r": 1, "s": 0.5})
        assert "logistic" in repr(model)


def test_a_grid_comes_from_a_name_a_path_or_a_text(grid):
    assert list(sweep.Grid(source="noise").axes) == ["sigma1", "sigma2"]
    typed = sweep.Grid.from_text(text=GRID, model=sweep.Model.from_text(MODEL), name="growth")
    for each in (sweep.Grid(grid), sweep.Grid(str(grid)), typed):
        assert (each.name, each.text, type(each.model), each.model.text) == ("growth", GRID, sweep.Model, MODEL)
        assert {name: values.tolist() for name, values in each.axes.items()} == {"r": R, "s": S}
        assert "growth" in repr(each)


def test_bad_input_is_a_value_error_that_says_where():
    with pytest.raises(sweep.InputError, match=r"mine: equations\.dx: q ") as caught:
        sweep.Model.from_text(MODEL.replace("x*(r", "x*(q"), "mine")
    error = caught.value
    assert isinstance(error, sweep.SweepError) and isinstance(error, ValueError)
    assert (error.place.file, error.place.key, error.column) == ("mine", "equations.dx", 3)


def test_a_sweep_holds_every_variable_and_attribute(swept):
    for results in (sweep.open(location=swept), xarray.open_zarr(swept / "results.zarr")):
        assert_holds_results(results, "r", "s")
        assert (results["r"].values.tolist(), results["s"].values.tolist()) == (R, S)
        texts = [results.attrs[key] for key in ("title", "model", "model_name", "grid", "grid_name")]
        assert texts == ["Growth and noise", MODEL, "logistic", GRID, "growth"]
        assert json.loads(results.attrs["versions"])["sweep"] == sweep.__version__
        assert_has(json.loads(results.attrs["layout"]), axes=list, variables=list, identity=str)


def test_a_sweep_finds_the_logistic_rates_and_means(swept):
    fish = sweep.open(swept).sel(species="fish")
    assert (fish["fate"].values == np.where(GROWTH > 0, FATES.index("persistent"), FATES.index("extinct"))).all()
    np.testing.assert_allclose(fish["threshold_growth"], GROWTH)
    np.testing.assert_allclose(fish["invasion_rate"], GROWTH, atol=0.05)
    np.testing.assert_allclose(fish["growth_rate"], np.minimum(GROWTH, 0), atol=0.05)
    np.testing.assert_allclose(fish["mean_density"], np.maximum(GROWTH, 0), atol=0.1)
    np.testing.assert_allclose(fish["observable_catch"], 2 * np.maximum(GROWTH, 0), atol=0.2)
    np.testing.assert_allclose(fish["p_extinct"], GROWTH < 0, atol=0.1)


def test_run_resumes_by_default_and_overwrites_on_a_client_when_told(grid, swept, dask_client, new_tasks, capsys):
    shutil.copytree(swept, "outputs/growth")
    xarray.testing.assert_equal(sweep.run(grid, client=dask_client), sweep.open(swept))
    assert (new_tasks(), "6/6" in capsys.readouterr().err) == (0, True)
    other = sweep.Grid.from_text(GRID + "[simulation]\nseed = 1", sweep.Grid(grid).model)
    with pytest.raises(sweep.InputError, match="seed"):
        sweep.run(other, "outputs/growth", progress=False)
    results = sweep.run(grid=other, out=Path("outputs/growth"), client=dask_client, overwrite=True, progress=False)
    assert (results.attrs["seed"], new_tasks() > 0, "6/6" in capsys.readouterr().err) == (1, True, False)


def test_an_audit_is_a_plain_dict(swept):
    audit = sweep.audit(results=sweep.open(swept))
    logistic.assert_is_the_audit(audit)
    assert audit == sweep.audit(swept) == json.loads(json.dumps(audit))


def test_a_boundary_lies_where_the_growth_rate_is_zero(grid, swept, dask_client, new_tasks):
    traced = sweep.boundary(
        grid=grid, species="fish", along="r", tol=0.01, out="b", client=dask_client, overwrite=True, progress=False
    )
    assert new_tasks()
    assert_dimensions(traced, ("estimate", "lower", "upper", "converged", "fate_below", "fate_above"), "s", "crossing")
    assert_dimensions(traced, ["fate"], "s", "r", "species")
    assert_dimensions(traced, ["path_steps"], "s")
    assert_has(traced.attrs, layout=str, sharpness=str, **PROVENANCE)
    assert_has(json.loads(traced.attrs["request"]), species=str, along=str, tol=float, values=list)
    np.testing.assert_allclose(traced["estimate"], np.array(S)[:, None] ** 2 / 2, atol=0.02)
    assert ((traced["lower"] <= traced["estimate"]) & (traced["estimate"] <= traced["upper"])).all()
    assert (traced["converged"] == 1).all()
    for name, fate in (("fate_below", "extinct"), ("fate_above", "persistent")):
        assert_flags(traced[name], FATES)
        assert (traced[name] == FATES.index(fate)).all()
    timid = json.loads(traced.attrs["sharpness"])[0]
    assert set(timid) >= {"line", *logistic.GAP_COLUMNS}
    assert (timid["line"], timid["claim"], timid["sharpness"]) == ({"s": 0.25}, "timid", "slack")
    assert timid["gap"] == pytest.approx(0.2, abs=0.02)
    assert isinstance(sweep.plot(traced), Figure)
    assert "boundary" in legend(sweep.plot(swept, boundary=traced))


def test_the_risk_of_falling_grows_with_time_and_is_certain_in_decline(grid, dask_client, new_tasks):
    options = {"out": "risk", "client": dask_client, "overwrite": True, "progress": False}
    risk = sweep.risk(grid=grid, species="fish", level=0.01, times=[0.1, 40], paths=32, **options)
    assert new_tasks()
    assert_dimensions(risk, ("p_fallen", "p_fallen_lower", "p_fallen_upper"), "r", "s", "by_time")
    assert_has(risk.attrs, layout=str, **PROVENANCE)
    request = {"species": "fish", "level": 0.01, "times": [0.1, 40], "paths": 32}
    assert json.loads(risk.attrs["request"]).items() >= request.items()
    assert (risk["p_fallen"].sel(by_time=0.1) == 0).all()
    np.testing.assert_allclose(risk["p_fallen"].sel(by_time=40), GROWTH < 0, atol=0.1)
    assert (risk["p_fallen_lower"] < risk["p_fallen_upper"]).all()
    assert isinstance(sweep.plot(risk), Figure)


def test_a_point_has_a_cells_results_and_its_paths(grid):
    settings = {"replicates": 16, "seed": 3, "horizon": 40, "dt": 0.125, "census_time": 10, "cutoff": 0.01}
    cell = sweep.point(model=sweep.Grid(grid).model, set={"s": "1/4", "x": 2}, example="poor", simulation=settings)
    assert_holds_results(cell)
    assert cell["path"].dims == cell["log_path"].dims == ("time", "state", "replicate")
    assert (cell["log_sample"].dims, cell["state"].values.tolist()) == (("state", "sample"), ["x"])
    assert (cell.sizes["replicate"], cell["horizon"], cell["dt"], cell["time"][0]) == (16, 40, 0.125, 0)
    assert [cell.attrs[key] for key in ("seed", "census_time", "cutoff")] == [3, 10, 0.01]
    assert cell["threshold_growth"] == -1 - 1 / 32
    np.testing.assert_allclose(cell["path"][0], 2)
    np.testing.assert_allclose(cell["log_path"][0], math.log(2))
    assert isinstance(sweep.plot(cell), Figure)


def test_a_point_takes_its_model_from_a_file_or_a_sweep(grid, swept):
    for source in (grid.with_name("logistic.toml"), swept):
        assert sweep.point(source, {"r": 2})["threshold_growth"] == 2 - 0.5**2 / 2


def test_every_option_of_plot_changes_the_figure(swept):
    results = sweep.open(swept)
    assert "fish persistent" in legend(sweep.plot(results=swept))
    assert "confirmed" in legend(sweep.plot(results, claim="timid"))
    assert "best r" in legend(sweep.plot(results, variable="catch", best="r"))
    assert "mean density of fish" in legend(sweep.plot(results, variable="mean_density", species="fish", at={"s": 0.5}))
    ax = Figure().add_subplot()
    assert sweep.plot(results, ax=ax) is ax.figure
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "s")
