"""This checkout, installed as a user would have it: on Windows, or with the lowest versions that it states."""

import contextlib
import os
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.support import ROOT

EXTRAS = ("cluster", "s3", "service")
PATIENCE = 900  # seconds for a command, which may have to compile under Wine
EACH = """import sys, sweep.cli
sweep.cli.keep_every_letter()
sys.exit(any(sweep.cli.execute(command.split()) for command in sys.argv[1:]))"""


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [*project["dependencies"], *(each for extra in EXTRAS for each in project["optional-dependencies"][extra])]


@dataclass(frozen=True)
class Installer:
    """uv, because it can resolve for another platform."""

    home: Path

    def __call__(self, *words, **options):
        uv = self.home / "uv/bin/uv"
        if not uv.exists():
            subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--target", uv.parents[1], "uv"], check=True)
        return subprocess.check_output([uv, "-q", *words], text=True, **options)

    def install(self, where, wanted):
        """What is already there is kept if it fits, except for sweep itself."""
        self("pip", "install", *where, "--only-binary", ":all:", *wanted)
        self("pip", "install", *where, "--no-deps", "--reinstall", ROOT)


@dataclass(frozen=True)
class Installed:
    python: list[str]  # the command
    environment: dict[str, str]

    def start(self, *words):
        own = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "SWEEP_", "NUMBA_"))}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([*self.python, *map(str, words)], env=own | self.environment, **pipes)

    def output(self, *words):
        """Bytes, of a command that must succeed with no warning."""
        process = self.start(*words)
        try:
            printed, errors = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
        assert (process.returncode, b"Warning" in errors) == (0, False), errors.decode(errors="replace")
        return printed

    def sweep(self, *words):
        return self.output("-m", "sweep", *words).decode()

    def sweep_each(self, *commands):
        """In one process, since starting one is most of the cost."""
        self.output("-c", EACH, *commands)

    @contextlib.contextmanager
    def serving(self, root, program=("-m", "sweep")):
        process = self.start(*program, "serve", "--root", root, "--host", "127.0.0.1", "--port", 0)
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read()
            with httpx.Client(base_url=line.decode().split()[-1], timeout=PATIENCE, trust_env=False) as client:
                yield client
        finally:
            process.terminate()
            process.wait()


@contextlib.contextmanager
def lowest(installer):
    """Each `>=` is installed as `==`, so a bound that cannot be met is an error, and is not raised in silence."""
    venv = installer.home / "lowest"
    installer("venv", "--allow-existing", "--python", sys.executable, venv)
    installer.install(["--python", venv / "bin/python"], [each.replace(">=", "==") for each in requirements()])
    yield Installed([venv / "bin/python"], {"SWEEP_CACHE": str(venv / "kernels")})


@contextlib.contextmanager
def windows(installer):
    script, home = ["bash", ROOT / "tests/servers/windows.sh"], installer.home / "windows"
    try:
        subprocess.run([*script, "create", home], check=True)
        platform = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.13"]
        installer.install(["--target", home / "python/Lib/site-packages", *platform], requirements())
        yield Installed([*script, "python", home], {})
    finally:
        subprocess.run([*script, "stop", home], check=True)
