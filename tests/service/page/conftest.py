import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.page.steps import Server
from tests.support import quick_grid, run, span

FLAGS = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]


@pytest.fixture(scope="session")
def stored(tmp_path_factory, finished):
    """A root with three sweeps of the command line. Copy it."""
    root = tmp_path_factory.mktemp("stored")
    shutil.copytree(finished, root / "plane")
    run(quick_grid(6, b=[0.1, 0.5, 0.9]), root / "cube")
    run(quick_grid(2, 20, sigma2=span(0.707, 0.7071, 300)), root / "narrow")
    return root


@pytest.fixture(scope="session")
def server(tmp_path_factory, stored):
    with contextlib.closing(Server(shutil.copytree(stored, tmp_path_factory.mktemp("served") / "root"))) as server:
        yield server


@pytest.fixture(scope="package")
def browser():
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def page(browser, server):
    """In a fresh profile. An error in a script, an alert or a request to another origin fails the test."""
    context = browser.new_context(base_url=server.origin, viewport={"width": 1280, "height": 800})
    page, faults = context.new_page(), []
    page.set_default_timeout(90_000)
    page.on("console", lambda said: said.type != "error" or "Failed to load" in said.text or faults.append(said.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: request.url.startswith((server.origin, "data:")) or faults.append(request.url))
    yield page
    problems = page.locator("#banner .problem").all_inner_texts()
    context.close()
    server.start()
    assert faults + problems == []
