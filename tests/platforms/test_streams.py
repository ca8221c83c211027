"""What Windows does to pipes and to the types of files, brought about on any system."""

import asyncio
import json
import mimetypes
import os
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest

from sweep.errors import SweepError
from sweep.service.app import PAGE, create_app
from sweep.service.child import Child
from tests.support import ROOT, write

NARROW_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
PRINTING = """
import sweep.cli as cli
def execute(_):
    cli.output.{}
    return 0
cli.execute = execute
cli.main()
"""


def printed(call, environment):
    code = PRINTING.format(call).encode("ascii", "backslashreplace")
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True, cwd=ROOT)


@pytest.mark.parametrize("environment", [NARROW_LOCALE, {"PYTHONIOENCODING": "cp1252"}])
def test_json_is_right_whatever_encoding_its_reader_assumes(environment):
    document = printed("print_json({'λ': 1, 'ρ': 2, 'é𝜎': 3})", environment).stdout
    assert json.loads(document.decode("ascii")) == {"λ": 1, "ρ": 2, "é𝜎": 3}


def test_json_stays_readable_where_utf8_is_the_rule():
    assert '"λ"' in printed("print_json({'λ': 1})", {"PYTHONUTF8": "1"}).stdout.decode()


def test_redirected_text_is_utf8():
    assert "λ" in printed("print_table(['name'], [['λ']])", NARROW_LOCALE).stdout.decode()
    assert "ρ" in printed("warn('ρ')", NARROW_LOCALE).stderr.decode()


def test_an_encoding_that_was_asked_for_is_kept_and_merges_no_letters():
    assert printed("warn('é λ ρ')", {"PYTHONIOENCODING": "cp1252"}).stderr == b"Warning: \xe9 \\u03bb \\u03c1\n"


def test_the_types_of_the_page_do_not_depend_on_the_system(monkeypatch):
    types = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
    mimetypes.init()
    for ending in types:
        monkeypatch.setitem(mimetypes.types_map, ending, "text/plain")
    client = httpx.AsyncClient(transport=httpx.ASGITransport(create_app(Path.cwd())), base_url="http://127.0.0.1")
    for path in PAGE.rglob("*.*"):
        answer = asyncio.run(client.get(f"/page/{path.relative_to(PAGE).as_posix()}"))
        assert answer.headers["content-type"].startswith(types[path.suffix])


@pytest.mark.slow
def test_a_child_does_not_wait_on_its_standard_input():
    child = Child()
    try:
        assert os.path.samestat(child.call(os.fstat, 0), os.stat(os.devnull))
    finally:
        child.stop()


@pytest.mark.slow
def test_a_slow_start_does_not_count_against_a_call(monkeypatch):
    write(Path("sitecustomize.py"), "import time; time.sleep(3)")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([os.getcwd(), str(ROOT)]))
    child = Child(patience=2)
    try:
        assert child.call(abs, -1) == 1
        with pytest.raises(SweepError, match="took over 2 s"):
            child.call(time.sleep, 60)
        assert child.call(abs, -2) == 2
    finally:
        child.stop()
