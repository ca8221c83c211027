"""The five papers, with every parameter drawn at once from a tenth to ten times its default.

The sign of each exact rate comes from the model's own thresholds, by quadrature. Where a species cannot invade but
abundance could help it, the mathematics does not say how long it holds on, and `extinct` and `contingent` both pass.
"""

import numpy as np

import sweep
from benchmarks.truth.cases import EXTINCT, PERSISTENT, UNBOUNDED, Case, Family, fate_by_sign, log_uniform
from sweep.model.system import System, columns

LOST = ("extinct", "contingent")
TRAPPED = ("persistent", "contingent")  # it persists in the end, but from some starts only after ages


def mortality(p, exact):
    """More predators only lower the prey, so they can help themselves only through a mortality that falls."""
    predator = fate_by_sign(exact["lambda"])
    if exact["prey_rate"] > 0 and 0 > exact["lambda"] > p["delta"] - p["gamma"]:
        predator = LOST
    return {"prey": fate_by_sign(exact["prey_rate"]), "predator": predator}


def harvesting(p, exact):
    """Harvest and noise weaken with density. A dying predator can also drag a prey down at a fixed ratio."""
    relief = 1 / (1 + np.geomspace(1e-9, 1e9, 4000))  # 1/(1 + w·density)
    crowding = p["a1"] * (1 / relief - 1) / p["w1"]
    best_prey = (p["r1"] - crowding - p["f1"] * relief - (p["sigma1"] * relief) ** 2 / 2).max()
    prey_rate, predator_rate = exact["prey_rate"], exact["predator_rate"]
    prey = PERSISTENT if prey_rate > 0 else LOST if best_prey > 0 else EXTINCT
    if predator_rate < 0 < prey_rate < predator_rate + p["b1"] / (2 * np.sqrt(p["m"])):
        prey = TRAPPED
    return {"prey": prey, "predator": PERSISTENT if predator_rate > 0 else LOST}


def holling4(p, exact):
    """When both are rare, v = ln(y/x) is a diffusion. When both are common, the mean of y/x is S/m.

    The prey may fall while v is in an upper well, and still have a positive rate, because v leaves that well in the
    end. If that takes over 100 of the well's relaxation times, as for an Allee effect, the loss passes too.
    """
    growth, v = p["r"] - p["alpha"] ** 2 / 2, np.linspace(-20, 20, 40001)
    eaten = p["c"] / (np.exp(-2 * v) + p["b"] * np.exp(-v) + p["a"])
    drift = exact["predator_rate"] - p["m"] * np.exp(v) - growth + eaten
    prey = fate_by_sign(exact["prey_rate"])
    turns = np.flatnonzero(np.diff(drift > 0))
    if prey == EXTINCT and np.interp(exact["predator_rate"] / p["m"], np.exp(v), growth - eaten) > 0:
        prey = LOST
    elif prey == PERSISTENT and len(turns) > 1 and eaten[turns[-1]] > growth:
        prey += LOST if relaxations_in_well(drift, v, *turns[-2:], p["alpha"] ** 2 + p["beta"] ** 2) > 100 else ()
    return {"prey": prey, "predator": prey if exact["predator_rate"] > 0 else EXTINCT}


def relaxations_in_well(drift, v, barrier, well, variance):
    """Kramers' mean time to cross the barrier, over the well's relaxation time."""
    height, slope = np.trapezoid(drift[barrier:well], v[barrier:well]), np.gradient(drift, v)
    return 2 * np.pi * np.sqrt(-slope[well] / slope[barrier]) * np.exp(min(2 * height / variance, 700))


def stage_structure(_, exact):
    """Nothing limits the prey but a predation that saturates."""
    return {"prey": UNBOUNDED if exact["prey_rate"] > 0 else EXTINCT, "predator": fate_by_sign(exact["predator_rate"])}


def interference(p, exact):
    """For m > 1 a predator gains from its own kind."""
    helps_itself = p["m"] > 1 and exact["prey_rate"] > 0
    return {
        "prey": fate_by_sign(exact["prey_rate"]),
        "predator": LOST if helps_itself else fate_by_sign(exact["predator_rate"]),
    }


def paper(name, fates):
    model = sweep.Model(name)
    system = System(model._file, axes=model.parameters)

    def draw(rng):
        values = {key: float(value * log_uniform(rng, 0.1, 10)) for key, value in model.parameters.items()}
        at = system.values({key: np.array([value]) for key, value in values.items()})
        names = [key for key in system.thresholds if key.endswith("_rate") or key == "lambda"]
        exact = dict(zip(names, columns([system.thresholds[key] for key in names], at)[0], strict=True))
        if np.isnan(list(exact.values())).any():
            raise ValueError(f"{name} has no exact rate at {values}")
        return Case(values, fates(values, exact), {}, {})

    return Family(name, model.text, draw)


PAPERS = (
    paper("mortality", mortality),
    paper("harvesting", harvesting),
    paper("holling4", holling4),
    paper("stage-structure", stage_structure),
    paper("interference", interference),
)
