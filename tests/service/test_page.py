import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from sweep.api.documents import plain
from tests.cli.test_readouts import READOUTS, WITNESS
from tests.service.serving import serving, submit, wait_for
from tests.service.test_typeset import MIXED, RICKER
from tests.support import ROOT, model_text, quick_grid

pytestmark = pytest.mark.browser
TITLE = "<script>alert(1)</script>"
MODEL = f'title = "{TITLE}"\n' + model_text(
    {"dx": "x*(r - x) dt + s*x dB"}, {"x": 0.5}, {"r": 0.3, "s": 0.6}, thresholds={"g": "r - s^2/2"}
)
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def visit(tmp_path):
    """A page on a fresh server. Any console error, dialog or request to another origin fails the test."""
    expect.set_options(timeout=90_000)
    with serving(tmp_path / "root") as (client, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page, faults, origin = browser.new_page(base_url=str(client.base_url)), [], str(client.base_url)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.startswith((origin, "data:")) or faults.append(request.url))
        yield page, client
        assert not page.locator("#problem:visible").count()
        browser.close()
    assert faults == []


def test_from_typed_equations_to_a_csv(visit, cli):
    page, _ = visit
    page.goto("/")
    page.get_by_label("Model", exact=False).first.select_option(label="My own model")
    page.get_by_label("Model file").fill(MODEL.replace("s*x dB", "sigm*x dB"))
    expect(page.locator("mark")).to_have_text("sigm")
    page.get_by_label("Model file").fill(MODEL)
    page.get_by_label("from").last.fill("0.1")
    page.get_by_text("Further settings").click()
    page.get_by_label("Further settings").fill("[simulation]\nhorizon = 4000")
    expect(page.locator("#cost")).to_contain_text("core-seconds")
    expect(page.locator("math")).to_have_count(1)
    page.get_by_role("button", name="Run").click()
    expect(page.locator(".legend").first).to_contain_text("not run")
    expect(page.locator("#state")).to_contain_text("done: 1024 of 1024")
    expect(page.locator(".legend").first).not_to_contain_text("not run")
    expect(page.locator(".legend").first).to_contain_text("g = 0")
    expect(page.locator("h1")).to_have_text(TITLE)

    box = page.locator("svg.map").bounding_box()
    page.mouse.click(box["x"] + 0.8 * box["width"], box["y"] + 0.8 * box["height"])
    expect(page.locator(".readout")).to_contain_text("x: persistent, invasion rate")
    expect(page.locator("#cell svg.chart")).to_have_count(2)
    page.reload()
    expect(page.locator("#cell")).to_contain_text("persistent")

    for link, name in (("CSV", "page.csv"), ("grid file", "grid.toml"), ("model file", "model.toml")):
        with page.expect_download() as download:
            page.get_by_role("link", name=link).click()
        download.value.save_as(Path(name).absolute())
    assert cli("run", "grid.toml", "--out", "out")[0] == cli("export", "out", "--to", "run.csv")[0] == 0
    assert Path("page.csv").read_bytes() == Path("run.csv").read_bytes()

    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.3 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.6 * box["height"])
    page.mouse.up()
    before = page.url.split("?")[0]
    page.get_by_role("button", name="more finely").click()
    expect(page.locator("#state")).to_contain_text("running")
    assert page.url.split("?")[0] != before


def test_sliders_and_the_keyboard_at_tablet_width(visit):
    page, client = visit
    url = submit(client, quick_grid(6, b=[0.1, 0.5, 0.9]))
    wait_for(client, url)
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto("/#/sweeps")
    page.get_by_role("link", name="Predator with").press("Enter")
    expect(page.locator(".legend").first).to_contain_text("prey, predator persistent")
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator(".legend").first).not_to_contain_text("prey, predator persistent")
    for key in ("ArrowLeft", "Enter", "Shift+ArrowUp"):
        page.locator("svg.map").press(key)
    expect(page.locator("#cell h2")).to_have_text("b = 0.1, σ₁ = 0.2, σ₂ = 0.6")
    expect(page.locator("#cell")).to_contain_text("Theorem 3.1")
    expect(page.get_by_role("button", name="more finely")).to_be_enabled()
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    page.goto("/docs")
    expect(page.get_by_text("POST /api/sweeps", exact=True)).to_be_visible()


def test_an_older_sweep_warns_until_it_is_recomputed(visit, tmp_path):
    page, _ = visit
    shutil.copytree(ROOT / "tests/stores/version-1", tmp_path / "root/old")
    page.goto("/#/sweeps")
    expect(page.locator("tbody")).to_contain_text("done, by another version of the method")
    page.get_by_role("link", name="Predator with").click()
    expect(page.locator("#notice")).to_contain_text("Corrected since: short seasons")
    expect(page.locator("#notice")).to_contain_text("may differ from the map")
    expect(page.locator(".legend").first).to_contain_text("prey, predator persistent")
    page.get_by_role("button", name="Recompute").click()
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    expect(page.locator("#state")).to_contain_text("done: 2 of 2")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator(".legend").first).to_contain_text("prey, predator persistent")


def test_the_page_prints_errors_and_witnesses_as_the_command_line_does(visit):
    page, _ = visit
    page.goto("/#/sweeps")
    measure = "async (rows) => { const dom = await import('/page/dom.js'); return rows.map((r) => dom.measured(...r)) }"
    assert page.evaluate(measure, plain([row[:2] for row in READOUTS])) == [row[2] for row in READOUTS]
    species = {"x": {"fate": "contingent", "reason": "none", "witness": WITNESS}}
    show = "async (cell) => document.body.append(...(await import('/page/cell.js')).describeCell(cell))"
    page.evaluate(show, {"species": species, "states": {}, "thresholds": {}, "verdicts": {}})
    expect(page.get_by_text(f"x is contingent: {WITNESS}")).to_be_visible()


def test_regimes_events_and_maps_are_typeset(visit):
    page, _ = visit
    page.goto("/")
    page.get_by_label("Model", exact=False).first.select_option(label="My own model")
    page.get_by_label("Model file").fill(MIXED.replace("0.8*y", "0.8*z"))
    expect(page.locator("mark")).to_have_text("z")
    expect(page.locator("h3")).to_have_text(
        ["Regimes, starting in wet", "Event: fire", "Event: harvest", "Event: seeding"]
    )
    expect(page.locator("math").first).to_contain_text("∘")
    expect(page.locator(".group").nth(1)).to_contain_text("Compensated")
    page.get_by_label("Model file").fill(RICKER)
    expect(page.locator("h3")).to_have_text(["Event: year"])
