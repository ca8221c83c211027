"""The truth of dx_i = x_i (growth_i + Σ_j effects_ij x_j) dt + noise_i x_i dB_i, for up to three bounded species.

In any stationary state the mean drift of each resident's ln density is zero. That is linear in the mean densities, so
they and every invasion rate follow from linear algebra, whether the state is a point, a cycle or noisy.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from benchmarks.truth.cases import CONTINGENT, EXTINCT, MARGIN, PERSISTENT, Case, Redraw, deciding_rate


@dataclass(frozen=True)
class Community:
    members: frozenset[int]
    means: np.ndarray  # of every species; 0 for the absent
    rates: np.ndarray  # of every species; 0 for the members
    saddle: bool  # as between two competitors that exclude each other


def communities(net_growth, effects):
    """Every set of species, the empty one too, whose mean densities would all be positive."""
    count = len(net_growth)
    for size in range(count + 1):
        for members in map(list, itertools.combinations(range(count), size)):
            limitation = -effects[np.ix_(members, members)]
            determinant = np.linalg.det(limitation)
            if determinant == 0:
                continue
            means = np.zeros(count)
            means[members] = np.linalg.solve(limitation, net_growth[members])
            if np.all(means[members] > 0):
                rates = np.where(means > 0, 0, net_growth + effects @ means)
                yield Community(frozenset(members), means, rates, determinant < 0)


def ends_among(pool, possible):
    """The communities of a pool of species that none of the pool invades."""
    return [
        community
        for community in possible
        if community.members <= pool and not community.saddle and all(community.rates[i] <= 0 for i in pool)
    ]


def boundary_repels(boundary):
    """Hofbauer's criterion: some weighted sum of the invasion rates is positive in every incomplete community."""
    rates = np.array([community.rates / np.abs(community.rates).max() for community in boundary])
    cautious = rates - MARGIN * np.abs(rates)
    return linprog(np.ones(rates.shape[1]), A_ub=-cautious, b_ub=-np.ones(len(rates)), bounds=(1, None)).success


def lotka_volterra_case(values, names, growth, effects, noises):
    """A species persists if it is in every end, is extinct if in none, and is contingent otherwise.

    Redraws an attracting cycle of exclusions, and a species whose only hope is a coexistence that is not global.
    """
    growth, effects, ito = np.asarray(growth), np.asarray(effects), np.square(noises) / 2
    everyone = frozenset(range(len(names)))
    possible = list(communities(growth - ito, effects))
    boundary = [community for community in possible if community.members != everyone]
    ends = ends_among(everyone, possible)
    sure_ends = [end for end in ends if end.members != everyone]
    if not sure_ends:
        if not boundary_repels(boundary):
            raise Redraw
        sure_ends = ends

    fates, rates = {}, {}
    for i, name in enumerate(names):
        present = [i in end.members for end in sure_ends]
        if not any(present) and len(ends) > len(sure_ends):
            raise Redraw
        fates[name] = PERSISTENT if all(present) else CONTINGENT if any(present) else EXTINCT
        against_each = [
            deciding_rate(growth[i], -ito[i], *(effects[i] * residents.means))
            for residents in ends_among(everyone - {i}, possible)
        ]
        if len(against_each) == 1:
            rates[name] = against_each[0]
    means = {names[i]: ends[0].means[i] for i in sorted(ends[0].members)} if len(ends) == 1 else {}
    return Case(values, fates, rates, means)
