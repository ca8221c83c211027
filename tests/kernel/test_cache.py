import os
import shutil
import subprocess
import sys

import pytest

from sweep.kernel import cache

MODULE = """from numba import cfunc
@cfunc("float64(float64)", cache=CACHE)
def double(x):
    return 2 * x
"""
CODE = f"from sweep.kernel import cache; f = cache.load({MODULE!r}).double; print(f.ctypes(21), f.cache_hits)"


def load(folder, count=1, code=CODE):
    environment = os.environ | {"SWEEP_CACHE": str(folder)}
    processes = [
        subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    return sorted(process.communicate()[0].strip() for process in processes)


@pytest.mark.slow
def test_one_of_many_processes_compiles_and_a_damaged_cache_costs_a_compilation(tmp_path):
    assert load(tmp_path, 3) == ["42.0 0", "42.0 1", "42.0 1"]
    (code,) = tmp_path.rglob("*.nbc")
    data = bytearray(code.read_bytes())
    data[len(data) // 8] ^= 0xFF
    code.write_bytes(data)
    assert load(tmp_path) == ["42.0 0"]


def test_the_machine_code_stays_under_the_seal_wherever_numba_is_told_to_keep_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    assert load(tmp_path / "sweep", code=CODE + "; import numba; print(numba.config.CACHE_DIR[-5:])") == [
        "42.0 0\nnumba"
    ]
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes() + b"damage that numba overlooks")
    assert load(tmp_path / "sweep") == ["42.0 0"]


def test_a_cache_that_cannot_be_written_costs_a_compilation(tmp_path):
    (tmp_path / "file").touch()
    assert load(tmp_path / "file" / "cache") == ["42.0 0"]


@pytest.mark.slow
def test_a_warm_point_compiles_nothing():
    code = (
        "import sweep; from numba.core import event\n"
        "with event.install_recorder('numba:run_pass') as passes: sweep.point('mortality')\n"
        "print(len(passes.buffer))"
    )
    load(cache.folder(), code=code)
    assert load(cache.folder(), code=code) == ["0"]


@pytest.mark.slow
def test_eight_processes_compile_one_new_model_at_once(tmp_path):
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    found = load(
        tmp_path / "cache", 8, "import sweep; print(sweep.point('holling4').mean_density.values.tobytes().hex())"
    )
    assert len(found[0]) == 32
    assert len(set(found)) == 1
