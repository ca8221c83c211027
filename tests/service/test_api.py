import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import sweep
from tests.service.serving import serving, submit, wait_for
from tests.support import assert_same_bits, grid_text, markers, model_text, quick_grid, run, span, wait_until, write

pytestmark = pytest.mark.xdist_group("service")
MODEL = model_text({"dx": "x*(r - x) dt + s*x dB"}, {"x": 1}, {"r": 1, "s": 0.1})
SCRIPT = "<script>alert(1)</script>"
OPTIONS = {
    "boundary": {"species": "predator", "along": "sigma2"},
    "risk": {"species": "predator", "level": 0.01, "times": [10]},
    "optimum": {"variable": "prey", "along": "sigma2"},
}


def every_route(client, id="by-hand", headers=None):
    """Each (method, path) that the service describes, so that none can be added without being guarded."""
    for path, methods in client.get("/openapi.json", headers=headers).json()["paths"].items():
        name = "results.csv" if "download" in path else "phase.png"
        yield from ((method, path.format(id=id, kind="png", name=name)) for method in methods)


@pytest.fixture(scope="module")
def root(tmp_path_factory, finished):
    root = tmp_path_factory.mktemp("served") / "root"
    shutil.copytree(finished, root / "by-hand")
    shutil.copytree(finished, root.parent / "x")
    return root


@pytest.fixture(scope="module")
def client(root):
    with serving(root) as (client, _):
        yield client


@pytest.mark.slow
def test_it_sees_the_command_lines_sweeps(client, finished):
    url, stored = "/api/sweeps/by-hand", sweep.open(finished)
    assert client.get(url).json() | {"state": "done", "cells_done": 144} in client.get("/api/sweeps").json()
    assert client.get(f"{url}/slice").json()["invasion_rate"] == stored["invasion_rate"].values.tolist()
    assert client.get(f"{url}/slice?x=sigma2&at=sigma1=0").json()["fate"] == stored["fate"][0].values.tolist()
    assert "λ = 0" in [curve["label"] for curve in client.get(f"{url}/curves").json()]
    cell = client.get(f"{url}/cell?at=sigma1=0&at=sigma2=1").json()
    assert cell["species"]["predator"]["invasion_rate"] == stored["invasion_rate"][0, -1, 1]
    assert client.get(f"{url}/audit").json()["fates"] == sweep.audit(stored)["fates"]
    assert client.get(f"{url}/download/results.nc").content.startswith(b"\x89HDF")
    assert client.get(f"{url}/download/grid.toml").text == quick_grid()


@pytest.mark.slow
def test_the_same_submission_is_the_same_sweep_and_its_title_stays_text(client, root):
    grid = f'title = "{SCRIPT}"\n' + grid_text("m.toml", r=[-1, 1])
    url = submit(client, grid, model=MODEL)
    assert submit(client, grid + "# again", model=MODEL) == url
    assert wait_for(client, url) | {"state": "done", "title": SCRIPT, "progress": 1} == client.get(url).json()
    assert sweep.open(root / url.split("/")[-1])["fate"].values.tolist() == [[1], [2]]
    figure = client.get(f"{url}/figure.svg")
    assert "<script" not in figure.text + str(figure.headers)
    finer = client.post(f"{url}/refine", json={"box": {"r": [-0.1, 0.2]}}).json()
    assert wait_for(client, f"/api/sweeps/{finer['id']}")["cells_done"] == 16


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"grid": grid_text(sigma_1=[1])}, 422, "Did you mean sigma1"),
        ({"grid": grid_text(a=span(0, 1, 9999), b=span(0, 1, 9999))}, 422, "over the limit"),
        ({"grid": grid_text(a=span(0, 1, 99), simulation={"horizon": 1e9})}, 422, "worth of work"),
        ({"grid": "#" * 2_000_000}, 413, "over the limit"),
        ({"grid": quick_grid(), "out": "elsewhere"}, 422, "not permitted"),
        ({"grid": quick_grid(), "scheduler": "tcp://127.0.0.1:1"}, 422, "not permitted"),
        ({"grid": grid_text(r=[1]), "model": MODEL.replace("(r", "(9^9^9^9")}, 422, "not a finite"),
    ],
    ids=range(7),
)
def test_refusals_give_their_reason(client, body, status, words):
    answer = client.post("/api/sweeps", json=body)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True)


def test_a_grid_cannot_name_a_file(client, tmp_path):
    model, table = write(tmp_path / "m.toml", MODEL), write(tmp_path / "fit.csv", "sigma1\n0.1")
    for grid in (grid_text(model, r=[1, 2]), f'model = "mortality"\nsamples.file = "{table}"'):
        for kind, options in {"sweeps": {}, **OPTIONS}.items():
            answer = client.post(f"/api/{kind}", json={"grid": grid} | options)
            assert (answer.status_code, "no file can be named" in answer.text) == (422, True)
    assert "is not valid TOML" in client.post("/api/referee", json={"model": model}).json()["detail"]
    form = {"model": MODEL, "more": f'[samples]\nfile = "{table}"'}
    assert "no file can be named" in client.post("/api/forms/check", json={"form": form}).json()["mistake"]["message"]


@pytest.mark.parametrize(
    ("kind", "more", "words"),
    [
        ("boundary", {"species": "wolf"}, "there is no wolf"),
        ("boundary", {"tol": 0}, "above 0"),
        ("boundary", {"out": "elsewhere"}, "not permitted"),
        ("boundary", {"grid": grid_text(sigma2=[0, 1], b=span(0, 1, 9999))}, "worth of work"),
        ("risk", {"times": []}, "from 1 to 100"),
        ("risk", {"paths": 100_000, "grid": quick_grid(32)}, "worth of work"),
        ("optimum", {"along": "b"}, "there is no b"),
        ("referee", {"samples": 10**9}, "over the limit"),
        ("referee", {"scheduler": "tcp://127.0.0.1:1"}, "not permitted"),
    ],
    ids=range(9),
)
def test_a_question_is_refused_before_it_is_queued(client, kind, more, words):
    usual = {"grid": quick_grid()} | OPTIONS[kind] if kind in OPTIONS else {"model": "mortality"}
    answer = client.post(f"/api/{kind}", json=usual | more)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


def test_a_slice_holds_any_stored_variable_or_claim(client, finished):
    stored, url = sweep.open(finished), "/api/sweeps/by-hand/slice"
    choices = client.get(url).json()["choices"]
    assert {each["variable"] for each in choices} == set(stored.data_vars)
    for choice in choices:
        asked = {name: choice[name] for name in ("species", "claim") if choice[name]}
        layer = client.get(url, params=asked | {"variable": choice["variable"], "x": "sigma2", "y": "sigma1"}).json()[
            "layer"
        ]
        values = stored[choice["variable"]].sel(asked).T
        if layer["legend"]:
            flags = values.attrs["flag_meanings"].split()
            for index, flag in zip(np.ravel(layer["index"]), values.values.ravel(), strict=True):
                assert layer["legend"][index]["label"].endswith(flags[flag].replace("_", " "))
        else:
            np.testing.assert_array_equal(np.array(layer["values"], dtype=float), values)
            is_finite, index = np.isfinite(values.values), np.array(layer["index"])
            assert (index[~is_finite] == -1).all()
            assert (np.diff(index[is_finite][np.argsort(values.values[is_finite])]) >= 0).all()


@pytest.mark.parametrize(("ends", "num", "finer"), [([0, 0.5], 16, 15 / 11), ([0.1, 0.2], 16, 15 / 2.2)])
def test_a_preview_tells_how_much_finer_a_box_is(client, ends, num, finer):
    preview = client.post("/api/sweeps/by-hand/refine/preview", json={"box": {"sigma1": ends}}).json()
    assert (preview["sides"]["sigma1"]["num"], preview["cells"]) == (num, 12 * num)
    assert preview["sides"]["sigma1"]["finer"] == pytest.approx(finer)


@pytest.mark.slow
def test_slow_estimates_hold_up_nothing_else(root):
    """Each estimate would take the whole of its patience, so all are still out when the others have answered."""
    stiff = model_text({"dx": "x*(r - x + sin(1e4*t) + sin(t)) dt + 0.1*x dB"}, {"x": 1}, {"r": 1})
    body = {"grid": grid_text("m.toml", r=span(-0.01, 0.02, 48)), "model": stiff}
    with (
        ThreadPoolExecutor(8) as pool,
        serving(shutil.copytree(root, root.parent / "copy", symlinks=True)) as (client, server),
    ):
        estimates = [pool.submit(client.post, "/api/estimate", json=body) for _ in range(8)]
        for rest in ("", "/figure.png", "/curves", "/audit", "/cell?at=sigma1=0&at=sigma2=0", "/download/results.nc"):
            assert client.get(f"/api/sweeps/by-hand{rest}").status_code == 200
        assert "error" not in client.post("/api/check", json={"model": MODEL}).json()
        assert sum(each.done() for each in estimates) < 4
        server.kill()


@pytest.mark.parametrize("name", ["..%2Fx", "%2E%2E", "..%5Cx", "a%00b", "x"])
def test_an_id_cannot_leave_the_root(client, root, name):
    bodies = {"refine": {"box": {}}, "preview": {"box": {}}, "rename": {"name": "mine"}}
    for method, path in every_route(client, id=name):
        if path.startswith("/api/sweeps/"):
            answer = client.request(method, path, json=bodies.get(path.rpartition("/")[2]))
            assert answer.status_code == 404, (method, path)
    assert (root.parent / "x/results.zarr/zarr.json").exists()


@pytest.mark.parametrize("headers", [{"Origin": "http://other.example"}, {"Origin": "null"}, {"Host": "other.example"}])
def test_a_foreign_origin_or_host_is_refused(client, headers):
    for method, path in every_route(client):
        answer = client.request(method, path, json={"grid": quick_grid()}, headers=headers)
        assert (answer.status_code, next(iter(headers)) in answer.json()["detail"]) == (403, True)


@pytest.mark.parametrize("name", ["submission.json", "notes.txt", "shares.csv", "..%2F..%2Fx%2Fphase.png", "%2E%2E"])
def test_only_the_files_that_a_run_wrote_are_served(client, root, name):
    folder = root / "by-hand"
    secret = write(folder / "notes.txt", "mine")
    if not (folder / "shares.csv").is_symlink():
        (folder / "shares.csv").symlink_to(secret)
    assert client.get(f"/api/sweeps/by-hand/files/{name}").status_code == 404
    assert client.get("/api/sweeps/by-hand/findings").json() == {"blocks": [], "files": ["phase.png"]}


def test_a_token_is_needed_once_one_is_set(tmp_path):
    with serving(tmp_path, token="s3cret") as (client, _):
        for given, status in (("", 401), ("wrong", 401), ("s3cret", 200)):
            assert client.get("/api/models", headers={"Authorization": f"Bearer {given}".strip()}).status_code == status
        routes = every_route(client, headers={"Authorization": "Bearer s3cret"})
        assert {client.request(method, path).status_code for method, path in routes} == {401}
        assert client.get("/?token=s3cret", follow_redirects=True).status_code == 200
        assert client.get("/api/sweeps").json() == []


@pytest.mark.slow
def test_the_queue_is_bounded_and_can_be_cancelled_under_polling(client):
    urls = [submit(client, grid_text(simulation={"horizon": 1e8}, b=[1]))]
    wait_for(client, urls[0], lambda status: status["has_results"])
    urls += [submit(client, grid_text(simulation={"seed": seed}, b=[1])) for seed in range(16)]
    assert client.post("/api/sweeps", json={"grid": quick_grid()}).status_code == 429
    with ThreadPoolExecutor(20) as pool:
        assert set(pool.map(lambda url: client.get(url).status_code, urls * 20)) == {200}
    assert {client.post(f"{url}/cancel").json()["state"] for url in reversed(urls)} == {"cancelled"}
    assert wait_for(client, submit(client, quick_grid(2)))["state"] == "done"


@pytest.mark.slow
def test_a_killed_server_resumes_to_the_same_bits(tmp_path):
    grid = quick_grid(32, 3000)
    with serving(tmp_path / "root") as (client, server):
        url = submit(client, grid)
        wait_for(client, url, lambda status: status["cells_done"])
        children = psutil.Process(server.pid).children()
        server.kill()
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    kept = markers(folder := tmp_path / "root" / url.split("/")[-1])
    with serving(tmp_path / "root") as (client, _):
        assert wait_for(client, url)["state"] == "done"
    assert kept.items() < markers(folder).items()
    assert_same_bits(sweep.open(folder), run(grid, "unbroken"))
