"""A change to any result must raise METHOD_VERSION, or a resumed store would mix two methods.

These numbers are the code's own. They show that nothing changed, and not that anything is right.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.fingerprints.take import CASES, FILE, take
from tests.support import ROOT

# Another CPU rounds differently, which moves each chosen step a little and an error by up to 4e-5 of itself. Another
# rule for the step, the noise or a window moves a result by far more than this.
TOLERANCE = {"rtol": 2e-4, "atol": 1e-9}


@pytest.mark.parametrize("case", CASES)
def test_results_are_those_recorded_for_this_method(case, tmp_path):
    assert FILE.exists(), "Record this method's results: python -m tests.fingerprints.take"
    found = take(case, tmp_path)
    for name, recorded in json.loads(FILE.read_text(encoding="utf-8"))[case].items():
        np.testing.assert_allclose(found[name], recorded, **TOLERANCE, err_msg=f"{name} changed: raise METHOD_VERSION")


@pytest.mark.slow
def test_the_tolerance_allows_for_a_cpu_without_fused_multiply_add():
    test = f"{__file__}::{test_results_are_those_recorded_for_this_method.__name__}"
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NPY_DISABLE_CPU_FEATURES": "X86_V3 AVX2 FMA3"}
    subprocess.run([sys.executable, "-m", "pytest", "-q", test], cwd=ROOT, env=os.environ | other, check=True)
