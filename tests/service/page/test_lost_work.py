"""Nothing that was typed is lost, and the page recovers from whatever fails."""

import json
import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.service.page.steps import MODEL, axis, fill_axis, open_sweep, press, spot, write_a_model
from tests.service.serving import submit
from tests.support import quick_grid

pytestmark = pytest.mark.browser


def test_looking_at_a_paper_leaves_a_typed_model_alone(page):
    write_a_model(page, f'title = "Mine"\n{MODEL}')
    page.get_by_role("link", name="Start").click()
    page.get_by_role("link", name="holling4", exact=True).click()
    expect(page.locator("#cost")).to_contain_text("1,024 cells")
    page.get_by_role("link", name="Start").click()
    expect(page.get_by_role("button", name="Discard")).to_have_count(1)
    page.get_by_role("link", name="Mine").click()
    expect(page.get_by_label("Model file")).to_have_value(f'title = "Mine"\n{MODEL}')
    expect(page.locator("#cost")).to_contain_text("12 cells")


def test_a_reload_at_once_keeps_the_last_key(page):
    page.goto("/#/new/noise")
    page.get_by_label("Model file").fill("[not yet valid")
    page.get_by_label("Model file").press("!")
    page.reload()
    expect(page.get_by_label("Model file")).to_have_value("[not yet valid!")


def test_two_tabs_on_one_draft_undo_nothing_of_each_other(page):
    write_a_model(page)
    other = page.context.new_page()
    other.goto(page.url)
    other.get_by_label("Name", exact=True).fill("From the other tab")
    expect(page.get_by_label("Name", exact=True)).to_have_value("From the other tab")


def test_the_axis_of_a_renamed_parameter_stays_until_it_is_told_the_new_name(page):
    write_a_model(page)
    page.get_by_label("Model file").fill(MODEL.replace("r =", "rho =").replace("r -", "rho -"))
    expect(axis(page, 1).get_by_role("alert")).to_contain_text("has no parameter r")
    axis(page, 1).locator("select").first.select_option("rho")
    expect(page.locator("#cost")).to_contain_text("12 cells")
    expect(axis(page, 1).get_by_label("start", exact=True)).to_have_value("0.1")


def test_a_link_that_holds_a_draft_opens_it(page):
    axes = json.dumps([{"name": "s", "start": "0", "stop": "1", "num": "7"}])
    page.goto("/#/new?" + urlencode({"model": "", "text": MODEL, "axes": axes, "more": ""}))
    expect(page.get_by_label("Model file")).to_have_value(MODEL)
    expect(page.locator("#cost")).to_contain_text("7 cells")


def test_a_draft_and_the_list_outlast_a_stopped_server(page, server, stored):
    listing = page.context.new_page()
    listing.goto("/#/sweeps")
    expect(listing.locator("#sweeps")).to_contain_text("plane")
    write_a_model(page)
    expect(page.get_by_role("button", name="Run")).to_be_enabled()
    server.close()
    press(page, "Run")
    fill_axis(page, 1, num=5)
    page.get_by_text("Further settings").scroll_into_view_if_needed()
    expect(page.locator("#banner")).to_contain_text("does not answer")
    expect(page.locator("#banner")).to_be_in_viewport(ratio=1)
    shutil.copytree(stored / "plane", server.root / "meanwhile")
    server.start()
    expect(page.locator("#cost")).to_contain_text("15 cells")
    expect(page.get_by_role("button", name="Run")).to_be_enabled()
    expect(listing.locator("#sweeps")).to_contain_text("meanwhile")
    for each in (page, listing):
        expect(each.locator("#banner")).to_be_hidden()
    page.reload()
    expect(page.locator("#cost")).to_contain_text("15 cells")


@pytest.mark.slow
def test_a_running_sweep_is_followed_through_a_kill_and_a_stop(page, server):
    open_sweep(page, submit(server.client, quick_grid(32, 4000)).rpartition("/")[2])
    page.mouse.move(*spot(page, 0.99, 0.99))
    expect(page.locator(".readout")).to_contain_text("prey: not run")
    server.process.kill()
    server.close()
    expect(page.locator("#banner")).to_contain_text("does not answer")
    server.start()
    expect(page.locator("#banner")).to_be_hidden()
    press(page, "Stop")
    press(page, "Resume")
    expect(page.locator("#state")).to_contain_text("done: 1,024 of 1,024")
    page.mouse.move(*spot(page, 0.99, 0.99))
    expect(page.locator(".readout")).to_contain_text("prey: extinct")


def test_a_refusal_is_shown_until_the_next_try(page):
    write_a_model(page)
    page.route("**/api/sweeps", lambda route: route.fulfill(status=429, json={"detail": "The queue is full."}), times=1)
    press(page, "Run")
    expect(page.locator("#banner")).to_contain_text("The queue is full.")
    expect(page.get_by_role("button", name="Run")).to_be_enabled()
    press(page, "Dismiss")
    expect(page.locator("#banner")).to_be_hidden()


@pytest.mark.parametrize(
    ("address", "told", "shown"),
    [
        ("sweep/cube?at=b=7", "off the grid", ".map image"),
        ("sweep/cube?x=sigma2&y=sig", "there is no sig", ".map image"),
        ("sweep/cube?at=b%3", "AXIS=VALUE", ".map image"),
        ("sweep/cube?variable=mean_density&spe", "differs by species", ".map image"),
        ("sweep/plane?cell=sigma1=0.1", "each axis once", ".map image"),
        ("sweep/pla", "There is no sweep", "main a"),
        ("sweep/%E0%A4", "There is no sweep", "main a"),
        ("swe", "incomplete", ".card"),
        ("draft/abc", "no such draft", "main a"),
        ("new/nois", "no built-in grid", "main a"),
        ("new?model=mortality&axes=%5B%7B", "cut off", "math"),
    ],
)
def test_a_broken_address_says_so_and_leads_on(page, address, told, shown):
    page.goto(f"/#/{address}")
    expect(page.locator("body")).to_contain_text(told)
    expect(page.locator(shown).first).to_be_visible()
