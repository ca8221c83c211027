"""Predators and their prey: cycles, second-order noise, chains and small webs."""

from benchmarks.truth.cases import (
    Case,
    deciding_rate,
    family,
    fate_by_sign,
    log_uniform,
    noise_beside,
    noise_switch,
    noises_beside,
    sometimes,
    start_near,
    starts_near,
    typical_density,
    typical_rate,
)
from benchmarks.truth.diffusions import stationary_law
from benchmarks.truth.lotka_volterra import lotka_volterra_case

ROSENZWEIG_MACARTHUR = """
parameters = { r = 1, K = 3, a = 1, H = 1, b = 1, d = 0.3, s1 = 0.05, s2 = 0.05 }
initial = { prey = 1, predator = 1 }
[equations]
dprey = "prey*(r*(1 - prey/K) - a*predator/(H + prey)) dt + s1*prey dB1"
dpredator = "predator*(b*prey/(H + prey) - d) dt + s2*predator dB2"
[observables]
satiation = "prey/(H + prey)"
"""


@family("rosenzweig-macarthur", ROSENZWEIG_MACARTHUR)
def rosenzweig_macarthur(rng):
    """The predator's rate is a mean over the prey's law without it. K/H goes up to 50, where the cycles are deep.

    The drift of a persistent predator's ln density averages zero, which gives the mean satiation on any cycle.
    """
    r, (H, predators) = typical_rate(rng), typical_density(rng, 2)
    K, a = H * log_uniform(rng, 0.5, 50), r * H / predators
    b = r * log_uniform(rng, 0.1, 3)
    d = b * K / (H + K) * (log_uniform(rng, 0.03, 1) if sometimes(rng, 0.65) else rng.uniform(0.9, 1.5))
    noisy = noise_switch(rng)
    s1 = noisy * (noise_beside(rng, r, 1, 4) if sometimes(rng, 0.15) else noise_beside(rng, r, 1e-4, 0.5))
    s2 = noisy * noise_beside(rng, d, 1e-4, 0.5)
    values = {"r": r, "K": K, "a": a, "H": H, "b": b, "d": d, "s1": s1, "s2": s2}
    values |= {"prey": start_near(rng, K), "predator": start_near(rng, predators)}

    prey_rate = deciding_rate(r, -(s1**2) / 2)
    predator_rate, means = -d - s2**2 / 2, {}
    if prey_rate > 0:
        alone = stationary_law(lambda x: prey_rate - r * x / K, s1)
        satiation = alone.mean(lambda x: x / (H + x))
        predator_rate = deciding_rate(b * satiation, -d, -(s2**2) / 2)
        means = {"prey": alone.mean(), "satiation": satiation}
    if predator_rate > 0:
        means = {"satiation": (d + s2**2 / 2) / b}
        prey = H * d / (b - d)
        if not noisy and prey > (K - H) / 2:  # right of the hump, the equilibrium attracts every start
            means |= {"prey": prey, "predator": r * (1 - prey / K) * (H + prey) / a}
    rates = {"prey": prey_rate, "predator": predator_rate}
    return Case(values, {name: fate_by_sign(rate) for name, rate in rates.items()}, rates, means)


CYCLE_FOLLOWER = """
parameters = { r = 1, K = 3, a = 1, H = 1, b = 1, d = 0.3, g = 1, m = 0.2, c = 1, s1 = 0.05, s2 = 0.05, s3 = 0.05 }
initial = { prey = 1, predator = 1, commensal = 0.1 }
[definitions]
satiation = "prey/(H + prey)"
[equations]
dprey = "prey*(r*(1 - prey/K) - a*predator/(H + prey)) dt + s1*prey dB1"
dpredator = "predator*(b*satiation - d) dt + s2*predator dB2"
dcommensal = "commensal*(g*satiation - m - c*commensal) dt + s3*commensal dB3"
"""


@family("cycle-follower", CYCLE_FOLLOWER)
def cycle_follower(rng):
    """A commensal of the Rosenzweig-MacArthur prey. Its rate and mean are linear in that family's mean satiation."""
    hosts = rosenzweig_macarthur.draw(rng)
    satiation = hosts.means.get("satiation", 0.0)
    m, commensals = hosts.values["r"] * log_uniform(rng, 0.03, 1), typical_density(rng)
    g, c = m / (satiation or 1) * log_uniform(rng, 0.4, 3), m / commensals
    s3 = noise_switch(rng) * noise_beside(rng, m, high=0.5)
    values = hosts.values | {"g": g, "m": m, "c": c, "s3": s3, "commensal": start_near(rng, commensals)}

    rate = deciding_rate(g * satiation, -m, -(s3**2) / 2)
    means = {name: mean for name, mean in hosts.means.items() if name != "satiation"}
    if rate > 0:
        means["commensal"] = rate / c
    return Case(values, hosts.fates | {"commensal": fate_by_sign(rate)}, hosts.rates | {"commensal": rate}, means)


SECOND_ORDER_NOISE = """
parameters = { r = 1, c1 = 1, a = 1, b = 1, d = 0.2, c2 = 0.1, s1 = 0.3, q1 = 0.3, s2 = 0.2, q2 = 0.2 }
initial = { prey = 0.5, predator = 0.5 }
[equations]
dprey = "prey*(r - c1*prey - a*predator) dt + (s1*prey + q1*prey^2) dB1"
dpredator = "predator*(b*prey - d - c2*predator) dt + (s2*predator + q2*predator^2) dB2"
"""


@family("second-order-noise", SECOND_ORDER_NOISE)
def second_order_noise(rng):
    """The prey's rate is r - s1²/2, and the predator's is a mean over the prey's law without it."""
    r, (K, predators) = typical_rate(rng), typical_density(rng, 2)
    c1, a, c2 = r / K, r / predators, r / predators * log_uniform(rng, 0.03, 1)
    d = r * log_uniform(rng, 0.05, 1)
    b = d / K * log_uniform(rng, 0.7, 20)
    s1, q1 = noise_beside(rng, r, 0.01, 5), noise_beside(rng, r, 0.01, 20) / K
    s2, q2 = noise_beside(rng, d, 0.01, 1), noise_beside(rng, d, 0.01, 3) / predators
    values = {"r": r, "c1": c1, "a": a, "b": b, "d": d, "c2": c2, "s1": s1, "q1": q1, "s2": s2, "q2": q2}
    values |= {"prey": start_near(rng, K), "predator": start_near(rng, predators)}

    prey_rate, prey_alone = deciding_rate(r, -(s1**2) / 2), 0.0
    if prey_rate > 0:
        prey_alone = stationary_law(lambda x: r - c1 * x - (s1 + q1 * x) ** 2 / 2, lambda x: s1 + q1 * x).mean()
    predator_rate = deciding_rate(b * prey_alone, -d, -(s2**2) / 2)
    rates = {"prey": prey_rate, "predator": predator_rate}
    means = {"prey": prey_alone} if prey_rate > 0 > predator_rate else {}
    return Case(values, {name: fate_by_sign(rate) for name, rate in rates.items()}, rates, means)


FOOD_CHAIN = """
parameters = { r = 1, c = 1, a1 = 1, b1 = 1, d1 = 0.2, a2 = 1, b2 = 1, d2 = 0.1, s1 = 0.1, s2 = 0.1, s3 = 0.1 }
initial = { plant = 0.5, grazer = 0.5, carnivore = 0.5 }
[equations]
dplant = "plant*(r - c*plant - a1*grazer) dt + s1*plant dB1"
dgrazer = "grazer*(b1*plant - d1 - a2*carnivore) dt + s2*grazer dB2"
dcarnivore = "carnivore*(b2*grazer - d2) dt + s3*carnivore dB3"
"""


@family("food-chain", FOOD_CHAIN)
def food_chain(rng):
    """Lotka-Volterra means and rates, by linear algebra. Each level is slower than the one that it eats."""
    names, densities = ("plant", "grazer", "carnivore"), typical_density(rng, 3)
    plants, grazers, carnivores = densities
    r = typical_rate(rng)
    d1 = r * log_uniform(rng, 0.03, 1)
    d2 = d1 * log_uniform(rng, 0.03, 1)
    c, a1, a2 = r / plants, r / grazers, d1 / carnivores
    b1, b2 = d1 / plants * log_uniform(rng, 0.6, 15), d2 / grazers * log_uniform(rng, 0.8, 15)
    s1, s2, s3 = noises = noises_beside(rng, (3 * r, d1, d2))
    values = {"r": r, "c": c, "a1": a1, "b1": b1, "d1": d1, "a2": a2, "b2": b2, "d2": d2, "s1": s1, "s2": s2, "s3": s3}

    effects = [[-c, -a1, 0], [b1, 0, -a2], [0, b2, 0]]
    return lotka_volterra_case(values | starts_near(rng, names, densities), names, (r, -d1, -d2), effects, noises)


APPARENT_COMPETITION = """
parameters = { r1 = 1, r2 = 1, c1 = 1, c2 = 1, a1 = 1, a2 = 2, b1 = 1, b2 = 1, d = 0.3, s1 = 0.1, s2 = 0.1, s3 = 0.1 }
initial = { prey1 = 0.5, prey2 = 0.5, predator = 0.5 }
[equations]
dprey1 = "prey1*(r1 - c1*prey1 - a1*predator) dt + s1*prey1 dB1"
dprey2 = "prey2*(r2 - c2*prey2 - a2*predator) dt + s2*prey2 dB2"
dpredator = "predator*(b1*prey1 + b2*prey2 - d) dt + s3*predator dB3"
"""


@family("apparent-competition", APPARENT_COMPETITION)
def apparent_competition(rng):
    """Two prey that meet only through their predator. Lotka-Volterra means and rates, by linear algebra."""
    names, densities = ("prey1", "prey2", "predator"), typical_density(rng, 3)
    r1, r2 = growth = typical_rate(rng) * log_uniform(rng, 0.3, 3, 2)
    d = r1 * log_uniform(rng, 0.03, 1)
    c1, c2 = growth / densities[:2]
    a1, a2 = growth / densities[2] * log_uniform(rng, 0.4, 2.5, 2)
    b1, b2 = d / densities[:2] * log_uniform(rng, 0.15, 8, 2)
    s1, s2, s3 = noises = noises_beside(rng, (r1, r2, d))
    values = {"r1": r1, "r2": r2, "c1": c1, "c2": c2, "a1": a1, "a2": a2}
    values |= {"b1": b1, "b2": b2, "d": d, "s1": s1, "s2": s2, "s3": s3}

    effects = [[-c1, 0, -a1], [0, -c2, -a2], [b1, b2, 0]]
    return lotka_volterra_case(values | starts_near(rng, names, densities), names, (r1, r2, -d), effects, noises)


INTRAGUILD_PREDATION = """
initial = { resource = 0.5, consumer = 0.5, omnivore = 0.5 }
[parameters]
r = 1
c = 1
a1 = 1
b1 = 1
d1 = 0.1
a2 = 1
b2 = 0.3
d2 = 0.2
a3 = 0.5
b3 = 0.3
s1 = 0.1
s2 = 0.1
s3 = 0.1
[equations]
dresource = "resource*(r - c*resource - a1*consumer - a2*omnivore) dt + s1*resource dB1"
dconsumer = "consumer*(b1*resource - d1 - a3*omnivore) dt + s2*consumer dB2"
domnivore = "omnivore*(b2*resource + b3*consumer - d2) dt + s3*omnivore dB3"
"""


@family("intraguild-predation", INTRAGUILD_PREDATION)
def intraguild_predation(rng):
    """Lotka-Volterra means and rates, by linear algebra. The consumer and the omnivore may exclude each other."""
    names, densities = ("resource", "consumer", "omnivore"), typical_density(rng, 3)
    resources, consumers, omnivores = densities
    r = typical_rate(rng)
    d1, d2 = r * log_uniform(rng, 0.05, 1, 2)
    c, a1, a2 = r / densities
    b1, b2 = d1 / resources * log_uniform(rng, 1, 15), d2 / resources * log_uniform(rng, 0.5, 5)
    a3, b3 = d1 / omnivores * log_uniform(rng, 0.5, 30), d2 / consumers * log_uniform(rng, 0.1, 3)
    s1, s2, s3 = noises = noises_beside(rng, (r, d1, d2))
    values = {"r": r, "c": c, "a1": a1, "b1": b1, "d1": d1, "a2": a2, "b2": b2}
    values |= {"d2": d2, "a3": a3, "b3": b3, "s1": s1, "s2": s2, "s3": s3}

    effects = [[-c, -a1, -a2], [b1, 0, -a3], [b2, b3, 0]]
    return lotka_volterra_case(values | starts_near(rng, names, densities), names, (r, -d1, -d2), effects, noises)


FAMILIES = (
    rosenzweig_macarthur,
    cycle_follower,
    second_order_noise,
    food_chain,
    apparent_competition,
    intraguild_predation,
)
