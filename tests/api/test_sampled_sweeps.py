"""Sweeps over samples. The logistic stock persists exactly where r > sigma^2/2."""

import json
import shlex

import numpy as np
import pytest
import xarray
from scipy.stats import binomtest

import sweep
from sweep.analysis.claims.shares import separation
from sweep.analysis.fates.flags import Fate
from sweep.service.submissions import Submission
from tests.support import assert_same_bits, model_text, write

TEXT = model_text({"dx": "r*x*(1 - x/K) dt + sigma*x dB"}, {"x": 1}, {"r": 1, "K": 10, "sigma": 0.1})
TEXT += '[[claims]]\nname = "hasty"\nwhen = "r > 0"\nthen = { x = "persistent" }'
RANDOM = np.random.default_rng(1)
DRAWS = {
    name: RANDOM.uniform(*ends, 40).round(3) for name, ends in {"K": (5, 9), "sigma": (0.1, 2), "x": (1, 3)}.items()
}
PERSISTS = DRAWS["sigma"] ** 2 / 2 < 1

pytestmark = pytest.mark.xdist_group("samples")


def run(out, count=40, **tables):
    samples = {name: values[:count] for name, values in DRAWS.items()}
    return sweep.run(sweep.Grid.from_model(sweep.Model.from_text(TEXT), samples=samples, **tables), out, progress=False)


def test_a_csv_file_is_swept_and_the_store_holds_its_values(cli, tmp_path):
    rows = (";".join(f"{x:.4f}".replace(".", ",") for x in (*row, 0)) for row in zip(*DRAWS.values(), strict=True))
    csv = tmp_path / "posterior.csv"
    write(csv, "\n".join(["K;sigma;x;lp", *rows]))
    write(tmp_path / "stock.toml", TEXT)
    status, printed, notices = cli(
        "run", write(tmp_path / "fit.toml", f'model = "stock.toml"\nsamples.file = "{csv.name}"')
    )
    csv.unlink()
    bounds = binomtest(int(PERSISTS.sum()), 40).proportion_ci()
    assert status == 0 and "left out: lp" in notices
    assert f"{PERSISTS.mean():.1%} {bounds.low:.1%} {bounds.high:.1%}" in " ".join(printed.split())

    stored = xarray.open_zarr("outputs/fit/results.zarr")
    assert (stored["fate"].sel(species="x") == Fate.persistent).values.tolist() == PERSISTS.tolist()
    assert all(stored.coords[name].dims == ("sample",) and (stored[name] == DRAWS[name]).all() for name in DRAWS)
    assert csv.name not in json.dumps(stored.attrs)

    (claim,) = sweep.audit("outputs/fit")["claims"]
    assert claim["counterexample_at"].keys() == DRAWS.keys() and claim["counterexample_at"]["sigma"] ** 2 > 2
    assert json.loads(cli(*shlex.split(claim["counterexample"])[1:], "--json")[1])["verdicts"] == {
        "hasty": "contradicted"
    }
    third = json.loads(cli("point", "outputs/fit", "--set", "sample=3", "--json")[1])["species"]["x"]
    assert third["mean_density"] == stored["mean_density"].sel(sample=3, species="x").values

    cli("export", "outputs/fit", "--to", "all.csv")
    assert (tmp_path / "all.csv").read_text().startswith("sample,K,sigma,x,species,fate")
    assert sweep.plot("outputs/fit").axes[0].get_xlabel() == "σ"


@pytest.mark.slow
def test_samples_can_be_added_but_not_changed():
    run("grown", 25)
    assert_same_bits(run("grown"), run("whole"))
    with pytest.raises(sweep.InputError, match="there were 40 samples, and are now 25"):
        run("grown", 25)
    other = sweep.Grid.from_model(sweep.Model.from_text(TEXT), samples=DRAWS | {"K": DRAWS["K"] + 1})
    with pytest.raises(sweep.InputError, match=r"K was .* in sample 0"):
        sweep.run(other, "grown")


@pytest.mark.slow
def test_samples_crossed_with_an_axis_give_shares_risks_and_boundaries():
    rates = np.array([0.001, 0.3, 1, 2.5])
    results = run("crossed", 12, axes={"r": rates})
    exact = DRAWS["sigma"][:12] ** 2 / 2
    assert [each["share"] for each in sweep.audit(results)["shares"]] == (rates[:, None] > exact).mean(axis=1).tolist()
    for options in ({}, {"at": {"r": 1}}, {"at": {"sample": 2}}, {"variable": "mean_density"}, {"claim": "hasty"}):
        assert sweep.plot(results, **options).axes[0].get_xlabel() in ("r", "σ", "K")

    grid = sweep.Grid.from_text(results.attrs["grid"])
    found = sweep.boundary(grid, "x", "r", tol=0.001, progress=False)
    assert np.allclose(found["estimate"].squeeze(), exact, atol=0.002) and "sigma" in found.coords
    assert sweep.risk(grid, "x", 0.1, [5], progress=False)["p_fallen"].shape == (12, 4, 1)
    with pytest.raises(sweep.InputError, match="--along"):
        sweep.boundary(grid, "x", "sample")


@pytest.mark.slow
def test_an_unknown_fate_widens_the_bounds_both_ways():
    results = run("some").copy(deep=True)
    results["fate"][:10] = Fate.undecided
    (share,) = sweep.audit(results)["shares"]
    known = int(PERSISTS[10:].sum())
    assert share["unknown"] == 10
    assert share["lower"] == pytest.approx(binomtest(known, 40).proportion_ci().low)
    assert share["upper"] == pytest.approx(binomtest(known + 10, 40).proportion_ci().high)


def test_separation_is_1_for_the_deciding_parameter_and_0_for_a_constant():
    assert separation(DRAWS["sigma"], PERSISTS) == 1
    assert separation(np.ones(40), PERSISTS) == 0


def test_the_service_names_no_file():
    with pytest.raises(sweep.InputError, match="no file can be named here"):
        Submission('model = "mortality"\nsamples.file = "posterior.csv"').parse()
