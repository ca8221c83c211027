"""The scores, as the manual shows them."""

import sys

import numpy as np

from benchmarks.processes import table

FAR_OFF = 4  # errors


def _covered(found):
    """An infinite error says nothing, so it counts as a miss."""
    return np.mean([each.errors_off < 1.96 and np.isfinite(each.se) for each in found])


def _derived(groups):
    """Rates derived from the equations, against the simulated ones and against the families' own."""
    rows = []
    for name, scores in groups.items():
        if found := [each for score in scores for each in score.derived]:
            models, far_off = sum(bool(s.derived) for s in scores), sum(each.errors_off > FAR_OFF for each in found)
            known, misderived = sum(s.derived_and_known for s in scores), sum(len(s.misderived) for s in scores)
            label = f"{models} of {name}" if len(scores) > 1 else name
            against_known = f"{misderived} of {known}" if known else ""
            rows.append([label, len(found), f"{_covered(found):.1%}", far_off, against_known])
    header = ["derived rates", "simulated 95% intervals that cover it", f"over {FAR_OFF} errors away"]
    return table(["", *header, "that differ from a known value"], rows)


def _estimates(found):
    shares = np.array([each.relative_error for each in found])
    by_chance = shares[shares > 1e-6]
    return [len(found), f"{_covered(found):.1%}", f"{np.nanmedian(shares):.1g}", f"{np.median(by_chance):.1%}"]


def summary(families, papers):
    for score in (*families, *papers):
        far_off = [each.sentence for each in score.rates + score.means + score.derived if each.errors_off > FAR_OFF]
        wrong = [f"WRONG {each}" for each in score.wrong + score.misderived]
        print(*wrong, *score.undecided, *far_off, sep="\n", file=sys.stderr)
    groups = {f"{len(families)} families": families} | {f"`{each.name}`": [each] for each in papers}
    rows = []
    for name, scores in groups.items():
        cases, undecided = sum(each.cases for each in scores), sum(len(each.undecided) for each in scores)
        rows.append([name, cases, sum(len(each.wrong) for each in scores), f"{undecided} ({undecided / cases:.1%})"])
    estimates = [
        ["invasion rates", *_estimates([each for score in families for each in score.rates])],
        ["means", *_estimates([each for score in families for each in score.means])],
    ]
    hardest = sorted(families, key=lambda score: -len(score.undecided))[:3]
    most = ", ".join(f"`{each.name}` ({len(each.undecided)} of {each.cases})" for each in hardest if each.undecided)
    return "\n".join(
        [
            table(["", "cases", "with a wrong fate", "with an undecided or failed one"], rows),
            table(
                [
                    "of the families",
                    "with a known value",
                    "95% intervals that cover it",
                    "median error, as a share of the value",
                    "the same, where it is over 1e-6",
                ],
                estimates,
            ),
            _derived(groups),
            f"Most often undecided: {most}.\n",
        ]
    )
