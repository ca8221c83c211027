"""Compiled modules on disk. A missing, damaged or read-only cache costs a compilation and nothing else."""

import contextlib
import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import filelock
import llvmlite.binding
import numba
import platformdirs

_HERE = Path(__file__).parent
_COMPILED_IN = (
    "between.py",
    "blocks.py",
    "chance.py",
    "firing.py",
    "heun.py",
    "implicit.py",
    "lanes.py",
    "layout.py",
    "rings.py",
    "scratch.py",
    "segments.py",
    "substeps.py",
)
_COMPILING = threading.Lock()


def folder() -> Path:
    return Path(os.environ.get("SWEEP_CACHE") or platformdirs.user_cache_dir("phase-sweep"))


def load(source: str) -> ModuleType:
    """Import a text that compiles its functions as it is imported, with `cache=CACHE`."""
    machine = (llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten())
    target = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.__version__, sys.version)
    used = [(_HERE / file).read_bytes() for file in _COMPILED_IN]
    name = "sweep_kernel_" + hashlib.sha256(repr((source, used, machine, target)).encode()).hexdigest()[:24]
    with _COMPILING:
        if name not in sys.modules:
            try:
                _load_cached(name, source)
            except Exception:  # whatever is wrong with the cache; a fault in the source is raised again below
                _load_uncached(name, source)
        return sys.modules[name]


@functools.cache
def shared(file: str) -> ModuleType:
    """A file of this package that serves every model."""
    return load((_HERE / file).read_text(encoding="utf-8"))


def _load_cached(name: str, source: str) -> None:
    home = folder() / name
    file, seal = home / f"{name}.py", home / "sha256"
    folder().mkdir(parents=True, exist_ok=True)
    # A soft lock would outlive a killed process.
    with filelock.FileLock(folder() / f"{name}.lock", timeout=300, fallback_to_soft=False):
        # numba would run damaged machine code, so the files are checked first.
        sound = seal.is_file() and seal.read_bytes() == _digest(home)
        if not sound:
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir()
            file.write_text(source, encoding="utf-8")
        with _cached_beside_the_source(), _module(name, str(file), cache=True) as module:
            exec(compile(source, file, "exec"), module.__dict__)
        with contextlib.suppress(OSError):
            seal.write_bytes(_digest(home))


@contextlib.contextmanager
def _cached_beside_the_source() -> Iterator[None]:
    """NUMBA_CACHE_DIR and its like would put the machine code where the seal does not cover it."""
    given = {name: getattr(numba.config, name, "") for name in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES")}
    vars(numba.config).update(dict.fromkeys(given, ""))
    try:
        yield
    finally:
        vars(numba.config).update(given)


def _load_uncached(name: str, source: str) -> None:
    with _module(name, f"<{name}>", cache=False) as module:
        exec(compile(source, f"<{name}>", "exec"), module.__dict__)


@contextlib.contextmanager
def _module(name: str, file: str, cache: bool) -> Iterator[ModuleType]:
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__dict__.update(__file__=file, CACHE=cache)
    sys.modules[name] = module
    try:
        yield module
    except BaseException:
        del sys.modules[name]
        raise


def _digest(home: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted([*home.glob("*.py"), *home.rglob("*.nb[ci]")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest().encode()
