import os
from pathlib import Path

import pytest

from tests.platforms import installations


@pytest.fixture(scope="session")
def installer(pytestconfig, tmp_path_factory):
    """SWEEP_TEST_INSTALLS may name a folder that keeps the installations from one run to the next."""
    kept = os.environ.get("SWEEP_TEST_INSTALLS")
    home = Path(pytestconfig.invocation_params.dir, kept) if kept else tmp_path_factory.mktemp("installs")
    return installations.Installer(home)


@pytest.fixture(scope="session")
def windows(installer):
    with installations.windows(installer) as installed:
        yield installed


@pytest.fixture(scope="session")
def lowest(installer):
    with installations.lowest(installer) as installed:
        yield installed
