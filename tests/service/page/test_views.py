"""What is on the screen is true of what was asked for, and can be read at any width."""

import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from tests.service.page.steps import MODEL, axis, download, drag, fill_axis, open_sweep, press, spot, write_a_model

pytestmark = pytest.mark.browser


def hold(page, pattern):
    """Keeps such requests from their answers, until the function that is returned is called."""
    page.route(pattern, lambda route: None)
    return lambda: page.unroute(pattern)


def test_swapping_the_axes_keeps_the_slider_and_turns_the_figure(page):
    open_sweep(page, "cube")
    page.get_by_role("slider").press("ArrowRight")
    press(page, "Swap the axes")
    expect(page.locator(".map .name")).to_have_text(["σ₂", "σ₁"])
    expect(page.locator("output")).to_have_text("0.9")
    drawn = download(page, "SVG", "swapped.svg").read_text(encoding="utf-8")
    assert re.findall(r"rotate\(-90[^>]*>(σ.)<", drawn) == ["σ₁"]
    assert "b = 0.9" in drawn


def test_the_readout_never_speaks_of_another_slice(page):
    open_sweep(page, "cube?at=b=0.5")
    page.mouse.move(*spot(page, 0.05, 0.05))
    expect(page.locator(".readout")).to_contain_text("invasion rate 0.05")  # b/2 - 0.2
    release = hold(page, "**/slice*")
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.locator(".readout")).to_be_empty()
    expect(page.locator(".map")).to_have_attribute("aria-busy", "true")
    release()
    expect(page.locator(".readout")).to_contain_text("b = 0.1")
    expect(page.locator(".readout")).to_contain_text("invasion rate −0.15")


def test_the_readout_follows_a_cell_that_fills(page, server, stored):
    marker = next(shutil.copytree(stored / "plane", server.root / "filling").glob("*.zarr/_tiles/*/done/0"))
    aside = marker.rename(server.root / "filling/aside")
    open_sweep(page, "filling")
    page.mouse.move(*spot(page, 0.01, 0.01))
    expect(page.locator(".readout")).to_contain_text("prey: not run")
    aside.rename(marker)
    expect(page.locator(".readout")).to_contain_text("prey: persistent")


def test_no_equations_are_shown_of_a_model_that_cannot_be_read(page):
    page.goto("/#/new/noise")
    expect(page.locator("math").first).to_contain_text("dN")
    page.get_by_label("Model file").fill(MODEL.replace("(r", "r"))
    expect(page.locator("#equations")).to_have_text("They are shown once the model can be read.")
    expect(page.get_by_role("button", name="Run")).to_be_disabled()


def test_a_thinned_axis_says_so_and_its_cells_have_enough_digits(page):
    open_sweep(page, "narrow")
    expect(page.locator("#thinned")).to_contain_text("100 of the 300 values of σ₂")
    names = set()
    for key in ("ArrowUp", "ArrowUp", "ArrowUp"):
        page.locator(".map").press(key)
        names.add(page.locator(".readout").inner_text().splitlines()[0])
    assert len(names) == 3
    page.locator(".map").press("Enter")
    assert page.locator("#cell h2").inner_text() in names


def test_the_box_that_is_swept_is_the_box_that_is_drawn(page):
    open_sweep(page, "cube")
    drag(page, (0.05, 0.4), (0.4, 0.6))  # σ₁ of 0 to 0.2 in steps of 0.1, and σ₂ of 0.4 to 0.6 in steps of 0.2
    ranges = ["σ₁ from 0 to 0.25, in 16 values: 6 times as fine", "σ₂ from 0.3 to 0.7, in 16 values: 7.5 times as fine"]
    expect(page.locator("#refine li")).to_have_text(ranges)
    expect(page.locator("#refine")).to_contain_text(re.compile(r"256 cells: about .* core-seconds"))
    (left, top), (right, bottom) = spot(page, 0.5 / 6, 4 / 6), spot(page, 3 / 6, 2 / 6)
    drawn = page.locator(".map .box").bounding_box()
    assert list(drawn.values()) == pytest.approx([left, top, right - left, bottom - top], abs=2)


@pytest.mark.parametrize("change", ["swap", "axis", "slider"])
def test_a_box_is_dropped_with_its_slice(page, change):
    open_sweep(page, "cube")
    for key in ("ArrowLeft", "Shift+ArrowUp"):
        page.locator(".map").press(key)
    expect(page.get_by_role("button", name="more finely")).to_be_visible()
    if change == "axis":
        page.get_by_label("across").select_option("b")
    else:
        page.get_by_role("slider").press("ArrowLeft") if change == "slider" else press(page, "Swap the axes")
    expect(page.locator(".map")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#refine")).to_contain_text("drag a box")
    expect(page.locator(".map .box")).to_have_count(0)


def test_the_editor_numbers_its_lines_and_scrolls_to_a_mistake(page):
    text = "# 𝑥\n" * 60 + MODEL.replace('"x*(r - x) dt + s*x dB"', '"""\n  (r*x - x²) dt\n  + 𝑠*x*sigm dB"""')
    line = 1 + text[: text.index("sigm")].count("\n")
    page.goto("/#/new")
    page.get_by_label("Model file").fill(text + "#\n" * 60)
    expect(page.locator("mark")).to_have_text("sigm")
    expect(page.locator("mark")).to_be_in_viewport()
    assert page.locator(".numbers").first.inner_text().split() == [str(k + 1) for k in range(text.count("\n") + 61)]
    press(page, f"Go to line {line}")
    page.keyboard.type("2")
    expect(page.get_by_label("Model file")).to_have_value(re.compile(r"x\*2 dB"))


def test_a_mistake_in_a_field_is_shown_at_that_field(page):
    write_a_model(page)
    fill_axis(page, 2, stop="1,5")
    expect(axis(page, 2).get_by_role("alert")).to_contain_text("stop: a decimal comma")
    expect(page.locator("input[aria-invalid=true]")).to_have_value("1,5")
    press(page, "Show the mistake")
    expect(page.locator("input[aria-invalid=true]")).to_be_focused()
    fill_axis(page, 2, stop=1.5)
    page.get_by_text("Further settings").click()
    page.get_by_label("Further settings").fill("[simulation]\nreplicate = 64")
    expect(page.locator(".more mark")).to_have_text("replicate = 64")
    expect(page.get_by_role("button", name="Go to line 2")).to_be_visible()


def test_subscripts_are_typeset(page):
    page.goto("/#/new/mortality-telegraph")
    expect(page.locator("msub", has_text="σbad").first).to_be_visible()
    expect(page.locator(".field sub", has_text="bad")).to_be_visible()


@pytest.mark.parametrize("width", [360, 768, 1280])
def test_nothing_overflows_and_an_opened_cell_is_in_sight(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    for address, last in {
        "docs": ".listing",
        "#/": ".card",
        "#/sweeps": ".card",
        "#/new/stage-structure-scale": "math",
        "#/sweep/cube": "#audit table",
    }.items():
        page.goto(f"/{address}")
        expect(page.locator(last).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= width, address
        if last == "math":
            controls = axis(page, 1).locator("input, select, button").all()
            assert len({round(each.bounding_box()["y"] / 10) for each in controls}) == (2 if width < 500 else 1)
    page.mouse.click(*spot(page, 0.1, 0.1))
    expect(page.locator("#cell h2")).to_be_in_viewport(ratio=1)


@pytest.mark.slow
def test_every_example_of_the_api_works(page, server):
    page.goto("/docs")
    expect(page.get_by_text("POST /api/sweeps", exact=True)).to_be_visible()
    assert "`" not in page.locator("main").inner_text()
    examples = page.locator(".listing").all_inner_texts()

    def curl(example, sweep_id=""):
        command = example.replace("$ID", sweep_id).replace("curl", "curl -sS --noproxy '*' --fail-with-body", 1)
        return subprocess.run(command, shell=True, capture_output=True, text=True, errors="replace", check=False)

    sweep_id = re.search(r'"id":"(.*?)"', curl(examples[0]).stdout)[1]
    page.goto(f"/#/sweep/{sweep_id}")
    expect(page.locator("#state")).to_contain_text("done")
    for example in sorted(examples, key=lambda each: "DELETE" in each):
        answer = curl(example, sweep_id)
        has_nothing_to_do = re.search(r"it is finished|nothing to recompute", answer.stdout)
        assert answer.returncode == 0 or has_nothing_to_do, (example, answer.stdout)
    for status in server.client.get("/api/sweeps?kind=all").json():
        server.client.post(f"/api/sweeps/{status['id']}/cancel")
