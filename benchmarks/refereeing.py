"""The time that `referee` takes on each paper, beside the README's map."""

from benchmarks.processes import SWEEP, measured, table

PAPERS = ("mortality", "harvesting", "holling4", "stage-structure", "interference")


def report(folder):
    def seconds(name, *words):
        return measured(*SWEEP, *words, "--workers", 2, "--out", folder / f"refereeing-{name}").seconds

    for paper in PAPERS:  # so that no run compiles
        measured(*SWEEP, "point", paper, "--json")
    before = seconds("before", "run", "noise")
    times = {paper: seconds(paper, "referee", paper) for paper in PAPERS}
    one_map = (before + seconds("after", "run", "noise")) / 2
    rows = [[f"`sweep referee {paper}`", f"{each:.0f}", f"**{each / one_map:.1f}**"] for paper, each in times.items()]
    return table(["2 cores", "seconds", "times the map"], [["`sweep run noise`", f"{one_map:.0f}", 1], *rows])
