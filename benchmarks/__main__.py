"""Run the benchmarks, or those that are named, and write their results into docs/benchmarks.md."""

import compileall
import importlib
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import ROOT

SECTIONS = (
    "truth",
    "stepping",
    "events",
    "answers",
    "refereeing",
    "overhead",
    "starting",
    "scale",
    "scaling",
    "serving",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    compileall.compile_dir(ROOT / "sweep", quiet=1)  # as pip does, even where PYTHONDONTWRITEBYTECODE is set
    page = ROOT / "docs/benchmarks.md"
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SECTIONS:
            text = importlib.import_module(f"benchmarks.{name}").report(Path(folder))
            print(text, flush=True)
            before, _, after = re.split(f"(?s)<!-- {name} -->(.*?)<!-- end -->", page.read_text(encoding="utf-8"))
            page.write_text(f"{before}<!-- {name} -->\n{text}<!-- end -->{after}", encoding="utf-8")
