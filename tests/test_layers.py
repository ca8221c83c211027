import ast
import subprocess
import sys

import sweep
from tests.support import ROOT

RANK = {"model": 0, "kernel": 1, "analysis": 2, "engine": 3, "figures": 3, "api": 4, "service": 5, "cli": 6}
ROOMS = ("runs", "fates", "experiments", "claims", "refereeing")
OWNERS = {"numba": "kernel", "llvmlite": "kernel", "matplotlib": "figures", "fastapi": "service"}
OWNERS |= dict.fromkeys(("dask", "distributed", "dask_jobqueue", "zarr", "obstore"), "engine")


def imports():
    for path in (ROOT / "sweep").glob("*/**/*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [
            node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test))
        ]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                    yield path, name.split(".")


def test_imports_run_one_way_and_each_library_has_one_owner():
    for path, (top, *rest) in imports():
        layer = path.relative_to(ROOT / "sweep").parts[0]
        assert OWNERS.get(top, layer) == layer, f"{path} imports {top}"
        if top == "sweep" and rest and rest[0] in RANK and rest[0] != layer:
            assert RANK[rest[0]] < RANK[layer], f"{path} imports {rest[0]}"


def test_the_rooms_of_analysis_import_one_way():
    for path, name in imports():
        if path.parent.name in ROOMS and name[:2] == ["sweep", "analysis"] and name[2] in ROOMS:
            assert ROOMS.index(name[2]) <= ROOMS.index(path.parent.name), f"{path} imports {name[2]}"


def test_the_classifier_never_mentions_thresholds_or_claims():
    analysis = ROOT / "sweep" / "analysis"
    searches = [
        analysis / "claims" / name for name in ("roots.py", "boundaries.py", "optima.py", "climbs.py", "stretches.py")
    ]
    for path in [*(path for room in ROOMS[:3] for path in (analysis / room).glob("*.py")), *searches]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not attributes & {"thresholds", "claims", "conditions", "title", "model"}, path


def test_help_imports_nothing_heavy():
    code = "import sys, sweep.cli; print(*{'numpy', 'sympy', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_public_surface():
    names = {"Grid", "InputError", "Model", "SweepError", "audit", "boundary", "open", "plot", "point", "risk", "run"}
    assert set(sweep.__all__) == names | {"OlderMethodWarning", "optimum", "referee", "simulate"}
    assert all(callable(getattr(sweep, name)) for name in names)
