import csv
import json
import shlex

import numpy as np
import pytest
import xarray

import sweep
from sweep.analysis.claims import audit
from sweep.api.stores import grid_of
from tests.support import grid_text, model_text, run, span, write


def test_theorem_3_1_of_mortality_is_sharp(monkeypatch):
    results = run(grid_text(sigma1=[0.45, 0, 0.2, 0.3, 0.39], sigma2=span(0, 1, 8)), "out")
    claims = sweep.audit(results)["claims"]
    assert [claim["sharpness"] for claim in claims] == ["sharp", "sharp", "slack"]
    extinct = (results["threshold_lambda"] < 0).sum()
    assert claims[0]["slack"] == pytest.approx(8 / extinct)  # where the prey dies too, the theorem is silent
    whole, slabs = audit.audit_claims(grid_of(results), results), audit.slabs
    monkeypatch.setattr(audit, "slabs", lambda data, axes: slabs(data, axes, 1))
    assert audit.audit_claims(grid_of(results), results) == whole


def test_harvesting_leaves_an_interval_open_around_the_truth():
    (gap,) = [
        g
        for g in sweep.audit(run(grid_text("harvesting", f1=span(0, 0.7, 29)), "out"))["open_intervals"]
        if g["species"] == "prey"
    ]
    assert (gap["lower"], gap["upper"]) == pytest.approx((0.455, 1.1**2 / 2.4))
    assert gap["thresholds_cross_zero"] == {"prey_rate": pytest.approx(0.48)}
    assert gap["fate_changes_between"] == [0.475, 0.5]


@pytest.mark.parametrize("simulation", [None, {"seed": 3}])
def test_the_counterexample_to_stationarity_is_a_command_that_shows_it(simulation, cli):
    run(grid_text("stage-structure", simulation, {"sigma1": "sqrt(0.004*scale)"}, scale=[1, 4]), "out")
    claim = json.loads(cli("audit", "out", "--json")[1])["claims"][0]
    assert (claim["sharpness"], claim["contradicted"]) == ("wrong", 2)
    shown = json.loads(cli(*shlex.split(claim["counterexample"])[1:], "--json")[1])
    assert (shown["species"]["prey"]["fate"], shown["verdicts"][claim["name"]]) == ("unbounded", "contradicted")
    stored = sweep.open("out").sel(claim["counterexample_at"])
    assert shown["species"]["prey"]["invasion_rate"] == stored["invasion_rate"][0]


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_sharpness_along_the_scale_of_stage_structure(cli):
    assert (
        cli("boundary", "stage-structure-scale", "--species", "prey", "--along", "scale", "--tol", 2, "--out", "out")[0]
        == 0
    )
    (crossing,), (r0s, rho) = rows("out/boundary.csv"), rows("out/sharpness.csv")
    assert list(crossing) == ["estimate", "lower", "upper"]
    assert float(crossing["lower"]) < 72.08 < float(crossing["upper"])
    assert (float(r0s["condition_flips"]), r0s["sharpness"]) == (pytest.approx(20.93, abs=0.01), "wrong")
    assert (float(rho["condition_flips"]), rho["sharpness"]) == (pytest.approx(332.2, abs=0.1), "slack")


CLAIMS = "".join(
    f'[[claims]]\nname = "{name}"\nwhen = "r > s^2/2 + {margin}"\nthen = {{ "=cmd" = "persistent" }}\n'
    for name, margin in (("+exact", 0), ("@timid", 0.05), ("-bold", -0.05))
)
LOGISTIC = model_text({"dx": "x*(r - x) dt + s*x dB"}, {"x": 1}, {"r": 1, "s": 0}, species={"=cmd": ["x"]}) + CLAIMS


def test_a_search_says_sharp_slack_or_wrong_and_leaves_the_grid_alone(tmp_path):
    grid = sweep.Grid.from_text(grid_text(r=[-0.5, 0.9], s=[0.2, 0.8]), sweep.Model.from_text(LOGISTIC))
    sweep.run(grid, "out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/results.zarr/**/*") if path.is_file()}
    traced = sweep.boundary(grid, "=cmd", "r", 0.001, "out")
    np.testing.assert_allclose(traced["estimate"].values, [[0.02], [0.32]], atol=1e-5)
    report = [(row["claim"], row["sharpness"], round(float(row["gap"]), 4)) for row in rows("out/sharpness.csv")]
    assert (
        report[::2] == report[1::2] == [("'+exact", "sharp", 0), ("'@timid", "slack", 0.05), ("'-bold", "wrong", -0.05)]
    )
    assert list(rows("out/boundary.csv")[0]) == ["s", "estimate", "lower", "upper"]
    assert before == {path: path.read_bytes() for path in before}
    assert any(
        "measured boundary" in text.get_text() for text in sweep.plot("out", boundary=traced).legends[0].get_texts()
    )


def test_exports_hold_the_stores_values_and_no_formula(tmp_path, cli):
    write(tmp_path / "m.toml", LOGISTIC)
    results = sweep.run(write(tmp_path / "g.toml", grid_text("m.toml", r=[-0.5, 0.9], s=[0.2, 0.8])), "out")
    assert cli("export", "out", "--to", "r.csv")[0] == cli("export", "out", "--to", "r.nc")[0] == 0
    table = rows("r.csv")
    assert [(row["r"], row["s"], row["species"], row["fate"]) for row in table[1:3]] == [
        ("-0.5", "0.8", "'=cmd", "extinct"),
        ("0.9", "0.2", "'=cmd", "persistent"),
    ]
    assert [float(row["mean_density"]) for row in table] == results["mean_density"].values.ravel().tolist()
    assert table[2]["verdict_+exact"] == "confirmed"
    with xarray.open_dataset("r.nc", engine="h5netcdf") as exported:
        for name in results.variables:
            assert exported[name].values.tolist() == results[name].values.tolist()
