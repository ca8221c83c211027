"""Faults that only Windows has."""

import os
from pathlib import Path

import pytest

import sweep
from tests.platforms.disks import GRIDS, assert_has_both_axes, released
from tests.support import write

pytestmark = [pytest.mark.windows, pytest.mark.xdist_group("installed")]
KIND_OF_STDIN = """
from sweep.service.child import Child
child = Child()
print(child.call(eval, "(api := __import__('_winapi')).GetFileType(api.GetStdHandle(api.STD_INPUT_HANDLE))"))
child.stop()
"""
SCRIPTS_AS_TEXT = """
import mimetypes, winreg, sweep.cli
mimetypes.knownfiles.clear()  # Wine can see those of Linux, which would overrule the registry
winreg.SetValueEx(winreg.CreateKey(winreg.HKEY_CLASSES_ROOT, ".js"), "Content Type", 0, winreg.REG_SZ, "text/plain")
assert mimetypes.guess_type("main.js")[0] == "text/plain"
sweep.cli.main()
"""


def test_a_child_leaves_libraries_no_pipe_to_wait_on(windows):
    """Wine does not hang as Windows does, so this checks the cause: 2 is a device such as NUL, and 3 a pipe."""
    assert int(windows.output(write(Path("ask.py"), KIND_OF_STDIN))) == 2


def test_scripts_are_served_as_scripts_whatever_the_registry_says(windows):
    with windows.serving("root", [write(Path("misled.py"), SCRIPTS_AS_TEXT)]) as client:
        assert client.get("/page/main.js").headers["content-type"].startswith("text/javascript")


def test_a_released_store_with_a_clash_is_refused_after_a_copy_and_can_be_overwritten(windows):
    source = released("axes") / "results.zarr"
    merge = "import shutil, sys; shutil.copytree(*sys.argv[1:], dirs_exist_ok=True, copy_function=shutil.copyfile)"
    windows.output("-c", merge, source, "copy/results.zarr")
    assert len({"K", "k"} & set(os.listdir("copy/results.zarr"))) == 1
    refusal = windows.start("-m", "sweep", "export", "copy", "--to", "r.csv").communicate()[1]
    assert b"a disk that ignores case" in refusal
    write(Path("m.toml"), GRIDS["axes"][1])
    windows.sweep("run", write(Path("g.toml"), GRIDS["axes"][0]), "--out", "copy", "--overwrite")
    assert_has_both_axes(sweep.open("copy"))


def test_a_store_is_found_by_the_path_that_powershell_completes(windows):
    released("variables")
    code = "import sys, sweep.api.stores as stores; print(stores.status(sys.argv[1])['cells'])"
    assert int(windows.output("-c", code, ".\\released\\variables\\results.zarr\\")) == 2
