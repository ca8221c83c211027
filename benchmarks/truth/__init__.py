"""Fates, rates and means against the truth, on models that people write and on the five papers."""

import os
from concurrent.futures import ProcessPoolExecutor

CASES, PAPER_CELLS, SEED = 70, 1000, 114  # the seed is one on which the method was not developed


def _score(name):
    from benchmarks.truth.families import FAMILIES
    from benchmarks.truth.papers import PAPERS
    from benchmarks.truth.scoring import score

    (family,) = (each for each in (*FAMILIES, *PAPERS) if each.name == name)
    return score(family, CASES if family in FAMILIES else PAPER_CELLS, SEED)


def report(_folder):
    from benchmarks.truth.families import FAMILIES
    from benchmarks.truth.papers import PAPERS
    from benchmarks.truth.tables import summary

    with ProcessPoolExecutor(os.cpu_count()) as pool:
        scores = list(pool.map(_score, [each.name for each in (*PAPERS, *FAMILIES)]))
    return summary(scores[len(PAPERS) :], scores[: len(PAPERS)])
