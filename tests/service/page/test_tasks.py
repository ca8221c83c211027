"""Ordinary tasks, from start to end."""

import contextlib
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

import sweep
from sweep.api.documents import plain
from sweep.model.grid import built_in_grids
from tests.cli.test_readouts import READOUTS
from tests.engine.test_tasks import cluster_of
from tests.service.page import steps
from tests.service.page.steps import MODEL, axis, download, fill_axis, open_sweep, press, run_it, spot, write_a_model
from tests.service.test_managing import FISHERY
from tests.service.test_typeset import MIXED, RICKER
from tests.support import ROOT, assert_same_bits, write

pytestmark = pytest.mark.browser
TITLE = "<script>alert(1)</script>"


def test_from_typed_equations_to_a_cell(page):
    write_a_model(page, f'title = "{TITLE}"\n{MODEL}')
    expect(page.locator("#cost")).to_contain_text("12 cells")
    run_it(page)
    expect(page.locator("h1")).to_have_text(TITLE)
    expect(page.locator(".legend")).to_contain_text("g = 0")
    page.mouse.click(*spot(page, 0.9, 0.1))
    expect(page.locator(".readout")).to_contain_text(
        "r = 1, s = 0.2\nx: persistent, invasion rate 0.98", use_inner_text=True
    )
    page.reload()
    expect(page.locator("#cell .witness")).to_contain_text("x is persistent: ")
    assert page.locator("#cell img").evaluate("async (image) => (await image.decode(), image.naturalWidth)") > 500


def test_the_gallery_leads_to_every_built_in_grid(page):
    page.goto("/")
    expect(page.locator(".card a")).to_have_count(len(built_in_grids()))
    assert sorted(page.locator(".card a").all_inner_texts()) == built_in_grids()
    page.get_by_role("link", name="stage-structure-scale").click()
    expect(page.get_by_label("sigma2", exact=True)).to_have_value("sqrt(0.01*scale)")
    expect(axis(page, 1).get_by_label("spacing")).to_have_value("log")
    expect(page.locator("#cost")).to_contain_text("32 cells")


def test_a_start_a_list_and_samples_are_fields(page):
    write_a_model(page)
    page.get_by_label("start of x", exact=True).fill("3")
    axis(page, 1).locator("select").first.select_option("start of x")
    expect(axis(page, 1).get_by_label("start", exact=True)).to_have_value("0.3")
    expect(page.get_by_label("start of x", exact=True)).to_have_value("x0")
    axis(page, 2).get_by_label("spacing").select_option("list")
    fill_axis(page, 2, values="0.1, 0.4")
    Path("fit.csv").write_bytes("s;wetness\r\n0,5;1\r\n0,7;2\r\n0,9;3\r\n".encode("utf-16"))
    page.get_by_label("Samples from a CSV file").set_input_files("fit.csv")
    expect(page.locator("main")).to_contain_text("are left out: wetness")
    expect(page.locator("#cost")).to_contain_text(f"{3 * 4} cells")
    press(page, "Remove the samples")
    press(page, "Remove the axis x0")
    expect(page.locator("#cost")).to_have_text(re.compile("^2 cells"))
    expect(page.get_by_label("start of x", exact=True)).to_have_value("3")


def test_the_map_shows_any_variable_or_claim(page, stored):
    open_sweep(page, "plane")
    page.get_by_label("Show").select_option(label="λ")
    expect(page.locator(".bar")).to_contain_text("λ")
    page.mouse.move(*spot(page, 0.01, 0.01))
    expect(page.locator(".readout")).to_contain_text("λ: 0.249978")  # 0.9·10⁴/20001 - 0.2
    page.get_by_label("Show").select_option(label="claim: Theorem 3.1 (extinction)")
    expect(page.locator(".readout")).to_contain_text("Theorem 3.1 (extinction): silent")
    assert "confirmed" in download(page, "SVG", "claim.svg").read_text()


def test_a_sweep_is_renamed_opened_in_the_editor_and_deleted(page, server, stored):
    write(shutil.copytree(stored / "plane", server.root / "doomed") / "notes.txt", "mine")
    open_sweep(page, "doomed")
    expect(page.locator("#outline")).to_contain_text("σ₁ from 0 to 0.5 (12) × σ₂ from 0 to 1 (12), with horizon = 100")
    press(page, "Rename")
    page.get_by_label("Name", exact=True).fill("Figure 2")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Figure 2")
    page.get_by_role("link", name="Open in the editor").click()
    expect(page.get_by_label("Further settings")).to_have_value(
        "[simulation]\nhorizon = 100\ndt = 0.5\nreplicates = 16\n"
    )
    page.go_back()
    press(page, "Delete")
    press(page, "Cancel")
    assert sweep.open(server.root / "doomed")["fate"].all()
    press(page, "Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("#banner")).to_contain_text("still holds notes.txt")
    assert [path.name for path in (server.root / "doomed").iterdir()] == ["notes.txt"]


@pytest.mark.slow
def test_a_downloaded_grid_alone_repeats_any_kind_of_sweep(page, server, cli):
    def assert_repeats(name):
        alone = download(page, "grid file", f"downloads/{name}/grid (1).toml")
        write(alone.with_name("model.toml"), RICKER)  # of an earlier download
        assert cli("run", alone, "--out", name)[0] == 0
        assert_same_bits(sweep.open(name), sweep.open(server.root / name))
        assert cli("export", name, "--to", "run.csv")[0] == 0
        assert download(page, "CSV", "page.csv").read_bytes() == Path("run.csv").read_bytes()

    page.goto("/#/new/mortality-sigma2")
    assert_repeats(run_it(page))
    write_a_model(page)
    page.get_by_label("start of x", exact=True).fill("2")
    assert_repeats(typed := run_it(page))
    steps.drag(page, (0.3, 0.3), (0.6, 0.6))
    press(page, "Sweep the box more finely")
    expect(page.get_by_role("link", name=typed)).to_be_visible()
    assert_repeats(steps.finished_id(page))
    assert cli("run", "two-patches", "--out", server.root / "patches")[0] == 0  # its model is a file beside it
    open_sweep(page, "patches")
    assert_repeats("patches")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "chosen", "typed", "found"),
    [
        ("Boundary", {"species": "x", "along": "r"}, {}, "0.38"),  # h + s²/2
        ("Risk", {"species": "x"}, {"below the density": "0.01", "by the times": "5, 20"}, "CSV"),
        ("Optimum", {"variable": "catch", "along": "r"}, {}, "at end"),
        ("Referee", {}, {"samples": "32"}, "appears to be false"),
    ],
)
def test_each_question_is_asked_and_answered(page, kind, chosen, typed, found):
    write_a_model(page, FISHERY)
    fill_axis(page, 2, start=0.6, num=1)
    page.get_by_label("Kind").select_option(label=kind)
    for name, value in chosen.items():
        page.locator(f"select[name={name}]").select_option(value)
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    run_it(page)
    expect(page.locator("#findings")).to_contain_text(found)
    assert page.locator("#findings img").first.evaluate("async (image) => (await image.decode(), image.naturalWidth)")


@pytest.mark.slow
def test_the_page_runs_on_a_given_scheduler(browser, tmp_path):
    with (
        cluster_of(2) as client,
        contextlib.closing(steps.Server(tmp_path / "root", "--scheduler", client.scheduler.address)) as server,
        browser.new_context(base_url=server.origin) as context,
    ):
        write_a_model(page := context.new_page())
        results = sweep.open(server.root / run_it(page))
        expect(page.locator(".legend")).to_contain_text("x extinct")
        assert sum(each.state.executed_count for each in client.cluster.workers.values()) > 0
    assert ((results["fate"].squeeze() == 2) == (results["r"] > results["s"] ** 2 / 2)).all()


@pytest.mark.slow
def test_an_older_sweep_warns_until_it_is_recomputed(page, server):
    shutil.copytree(ROOT / "tests/stores/version-1", server.root / "old")
    page.goto("/#/sweeps")
    expect(page.locator("#sweeps")).to_contain_text("2 of 2 cells, by another version of the method")
    page.get_by_role("link", name="old", exact=True).click()
    expect(page.locator("#notice")).to_contain_text("Corrected since: short seasons")
    expect(page.locator("#notice")).to_contain_text("may differ from the map")
    expect(page.locator(".legend")).to_contain_text("prey, predator persistent")
    page.get_by_role("button", name="Recompute").click()
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    expect(page.locator("#state")).to_contain_text("done: 2 of 2")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator(".legend")).to_contain_text("prey, predator persistent")


def test_the_page_prints_errors_as_the_command_line_does(page):
    page.goto("/#/sweeps")
    measure = "(rows) => import('/page/format.js').then(({ measured }) => rows.map((row) => measured(...row)))"
    assert page.evaluate(measure, plain([row[:2] for row in READOUTS])) == [row[2] for row in READOUTS]


def test_regimes_events_and_maps_are_typeset(page):
    page.goto("/#/new")
    page.get_by_label("Model file").fill(MIXED.replace("0.8*y", "0.8*z"))
    expect(page.locator("mark")).to_have_text("z")
    expect(page.locator("h3")).to_have_text(
        ["Regimes, starting in wet", "Event: fire", "Event: harvest", "Event: seeding"]
    )
    expect(page.locator("math").first).to_contain_text("∘")
    expect(page.locator(".group").nth(1)).to_contain_text("Compensated")
    page.get_by_label("Model file").fill(RICKER)
    expect(page.locator("h3")).to_have_text(["Event: year"])
