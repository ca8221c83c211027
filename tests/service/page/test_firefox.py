"""Playwright cannot drive a stock Firefox, so this is selenium's."""

import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from tests.service.page.steps import MODEL
from tests.support import wait_until

pytestmark = [pytest.mark.browser, pytest.mark.slow]


@pytest.fixture
def firefox(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SE_OFFLINE", "true")
    programs = None
    if not (shutil.which("firefox") and shutil.which("geckodriver")):
        prefix = tmp_path_factory.mktemp("firefox") / "env"
        command = ["micromamba", "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", "firefox", "geckodriver"]
        subprocess.run(command, check=True)
        programs = prefix / "bin"
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    options.binary_location = shutil.which("firefox", path=programs)
    with webdriver.Firefox(options, webdriver.FirefoxService(shutil.which("geckodriver", path=programs))) as driver:
        driver.set_window_size(1280, 1000)
        yield driver


def test_a_model_is_typed_kept_swept_and_explored_in_firefox(firefox, server):
    def find(selector, words=""):
        """In one step, since the page may redraw between two."""
        script = "return [...document.querySelectorAll(arguments[0])].find((e) => e.textContent.includes(arguments[1]))"
        return wait_until(lambda: firefox.execute_script(script, selector, words))

    def fill(name, text):
        find(f"[name='{name}']").send_keys(webdriver.Keys.CONTROL, "a")
        firefox.switch_to.active_element.send_keys(text)

    firefox.get(str(server.client.base_url.join("/#/new")))
    fill("model", MODEL.replace("s*x dB", "sigm*x dB"))
    find("mark", "sigm")
    server.close()
    fill("model", MODEL)
    find("#banner", "does not answer")
    server.start()
    firefox.refresh()
    find(".axis .mistake", "no parameter sigma")
    Select(find("[name='name 1']")).select_by_value("s")
    find("#cost", "1,024 cells")
    fill("num 0", "5")
    fill("num 1", "4")
    find("#cost", "20 cells")
    assert find("math").size["width"] > 100
    find("button", "Run").click()
    find("#state", "done: 20 of 20")
    find(".legend", "x extinct")
    image = find(".map image")
    across, up = (image.size[side] * 0.4 for side in ("width", "height"))
    ActionChains(firefox).move_to_element_with_offset(find(".map"), across, up - 30).click().perform()
    find("#cell", "r = 1, s = 0")
    find("#cell", "x is persistent")
    ActionChains(firefox).click_and_hold().move_by_offset(-across, -up).release().perform()
    find("#refine", "times as fine")
    assert firefox.execute_script("return document.querySelector('#banner').textContent") == ""
