"""Nobody needs a compiler to install it."""

import pytest

from tests.platforms.installations import requirements

INTEL_MAC, ARM_MAC, WINDOWS = "x86_64-apple-darwin", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"


@pytest.mark.lowest
@pytest.mark.xdist_group("installed")
@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("platform", [INTEL_MAC, ARM_MAC, WINDOWS])
def test_the_newest_versions_allowed_all_have_wheels(installer, platform, python):
    """pip takes the newest version even if that has no wheel, so that choice is made first, without a platform."""
    resolve = ["pip", "compile", "-", "--no-header", "--no-annotate", "--python-version", python]
    newest = installer(*resolve, "--universal", input="\n".join(requirements()))
    assert "numba==" in installer(*resolve, "--python-platform", platform, "--only-binary", ":all:", input=newest)
