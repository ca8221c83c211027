"""Redraw the manual's figures in outputs/. It takes about five minutes."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid

import sweep

DOCS = Path(__file__).absolute().parent
OUTPUTS = DOCS.parent / "outputs"
MAPS = (
    *("noise", "harvesting", "harvesting-allee", "holling4", "stage-structure", "interference-m1", "catastrophes"),
    *("switching-competitors", "mortality-telegraph", "pulse-vaccination", "maturation-delay", "lottery"),
    "stratonovich",
)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def maps():
    for name in MAPS:
        sweep.run(name, name)
        shutil.copy(f"{name}/phase.png", OUTPUTS / f"{name}.png")
    harvest = sweep.run("harvesting-yield", "harvesting-yield")
    sweep.plot(harvest, variable="prey_yield", best="f1").savefig(OUTPUTS / "harvesting-yield.png", dpi=130)


def tutorial():
    for text in blocks("tutorial.md", "toml"):
        Path(text.split()[1]).write_text(text, encoding="utf-8")
    sweep.run("effort.toml", "effort")
    shutil.copy("effort/phase.png", OUTPUTS / "tutorial.png")


def questions():
    ranges = {"sigma1": (0.05, 0.5), "sigma2": (0.05, 1), "b": (0.3, 1.2), "K": (50, 200), "delta": (0.3, 0.6)}
    samples = {"count": 400, "ranges": {name: {"start": low, "stop": high} for name, (low, high) in ranges.items()}}
    sweep.run(sweep.Grid.from_model("mortality", samples=samples), "samples")
    shutil.copy("samples/phase.png", OUTPUTS / "samples.png")
    sweep.optimum("harvesting-yield", "prey_yield", "f1", out="optimum")
    shutil.copy("optimum/optimum.png", OUTPUTS / "optimum.png")


def papers():
    page = (DOCS / "figures.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"(paper-[\w-]+\.png).*?```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
        plt.savefig(OUTPUTS / name)


def method():
    """A predator that starts too rare to matter, after the prey has settled."""
    times = np.linspace(300, 800, 5001)
    found = sweep.simulate("mortality", times, set={"sigma1": 0.3, "sigma2": 0.6, "N": 40, "P": 1e-100})
    prey, predator = found["path"].sel(state="N").values, found["log_path"].sel(state="P").values
    growth = 0.9 * prey**2 / (2 * prey**2 + 1) - 0.2 - 0.6**2 / 2
    gains = {
        "ln density of a rare predator": predator - predator[0],
        "the same, less its martingale": cumulative_trapezoid(growth, times, axis=0, initial=0),
    }
    figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
    elapsed = times - times[0]
    for ax, (title, gain) in zip(axes, gains.items(), strict=True):
        ax.plot(elapsed, gain, color="#0072b2", linewidth=0.5, alpha=0.6)
        ax.plot(elapsed, 0.0495 * elapsed, "k--", label="the exact slope, λ")
        ax.set(title=title, xlabel="t")
    axes[0].set_ylabel("gain since t = 0")
    axes[1].legend(frameon=False)
    figure.savefig(OUTPUTS / "method.png", dpi=110)


if __name__ == "__main__":
    # A folder may be named, in which the sweeps are kept for the next time.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(sys.argv[1] if sys.argv[1:] else scratch):
        for draw in (maps, tutorial, questions, papers, method):
            draw()
