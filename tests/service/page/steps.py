"""What a user does on the page, and a server that can be stopped under them."""

import contextlib
from pathlib import Path

from playwright.sync_api import expect

from tests.service.serving import serving
from tests.support import model_text

MODEL = model_text({"dx": "x*(r - x) dt + s*x dB"}, {"x": 0.5}, {"r": 0.3, "s": 0.6}, thresholds={"g": "r - s^2/2"})


class Server:
    """It comes back on the same port, as a user's does."""

    def __init__(self, root, *words):
        self.root, self.words, self.port, self.running = root, words, 0, None
        self.start()

    def start(self):
        if not self.running:
            self.running = contextlib.ExitStack()
            self.client, self.process = self.running.enter_context(serving(self.root, *self.words, port=self.port))
            self.port, self.origin = self.client.base_url.port, str(self.client.base_url)

    def close(self):
        if self.running:
            self.running = self.running.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def axis(page, number):
    return page.get_by_role("group", name=f"Axis {number}")


def fill_axis(page, number, **parts):
    for part, typed in parts.items():
        axis(page, number).get_by_label(part, exact=True).fill(str(typed))


def write_a_model(page, text=MODEL):
    """Over r and s, in 4 by 3 cells."""
    page.goto("/#/new")
    page.get_by_label("Model file").fill(text)
    axis(page, 2).locator("select").first.select_option("s")
    fill_axis(page, 1, start=0.1, stop=1, num=4)
    fill_axis(page, 2, start=0.2, stop=1.2, num=3)


def run_it(page):
    """Returns the sweep's id, once it is done."""
    press(page, "Run")
    return finished_id(page)


def finished_id(page):
    expect(page.locator("#state")).to_contain_text("done")
    return page.url.partition("#/sweep/")[2].partition("?")[0]


def open_sweep(page, address):
    page.goto(f"/#/sweep/{address}")
    expect(page.locator(".map image")).to_be_visible()


def spot(page, across, up):
    """The point of the screen at these shares of the map."""
    expect(page.locator(".map")).to_have_attribute("aria-busy", "false")
    page.locator(".map").scroll_into_view_if_needed()
    # In one go, since the image of a sweep that is still filling can be replaced at any moment.
    frame = page.wait_for_function(
        "document.querySelector('.map image')?.getBoundingClientRect().toJSON()"
    ).json_value()
    return frame["x"] + across * frame["width"], frame["y"] + (1 - up) * frame["height"]


def drag(page, start, end):
    page.mouse.move(*spot(page, *start))
    page.mouse.down()
    page.mouse.move(*spot(page, *end))
    page.mouse.up()


def download(page, link, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=link, exact=True).click()
    started.value.save_as(path := Path(name).absolute())
    return path
