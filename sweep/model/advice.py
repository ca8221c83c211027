"""Remedies for names and notation that are not read.

Followed to the letter, none may give a model that runs and means something else. Where what was written has two
readings, the remedy gives both, each with its condition.
"""

import difflib
import functools
import re
from collections.abc import Collection

from sweep.model.names import folded

REWRITES = {
    "ln": "Write log.",
    "log10": "Write (log(a)/log(10)) for log10(a).",
    "log2": "Write (log(a)/log(2)) for log2(a).",
    "log1p": "Write log(1 + (a)) for log1p(a).",
    "expm1": "Write (exp(a) - 1) for expm1(a).",
    "tan": "Write (sin(a)/cos(a)) for tan(a).",
    "sinh": "Write ((exp(a) - exp(-(a)))/2) for sinh(a).",
    "cosh": "Write ((exp(a) + exp(-(a)))/2) for cosh(a).",
    "sign": "Write ((a > 0) - (a < 0)) for sign(a).",
    "sgn": "Write ((a > 0) - (a < 0)) for sgn(a).",
    "ceil": "Write (-floor(-(a))) for ceil(a).",
    "pow": "Write ((a)^(b)) for pow(a, b).",
    "heaviside": "Write (a > 0) for heaviside(a).",
    "ifelse": "Write (a if c else b) for ifelse(c, a, b).",
}
INTEGRALS = ("int", "integral", "integrate", "quad")
DISTRIBUTED_DELAY = (
    "an integral over the past is not read. A delay with a gamma kernel of whole shape k and mean tau is exactly a "
    'chain of k more states: add dm1 = "k/tau*(x - m1) dt", dm2 = "k/tau*(m1 - m2) dt" and so on, start them as x '
    "does, and read the last. Other kernels cannot be simulated."
)
INDEX = (
    "an index in square brackets is not read. Give each element a name of its own, such as x1; write x(t - tau) for a "
    "delay, and put * before the bracket for a product."
)
REGIMES = '[regimes] with a line for each switch, such as "wet -> dry" = its rate'
DIFFERENTIAL = re.compile(r"d[^\W\d_](?:_?\d*|_\{\w+\})(?:_t)?")
OTHER_DIFFERENTIALS = "In the equation of dx, a Brownian noise is written dB or dW, and a jump dN."
LONGEST_NAME = 64
TYPO = 0.75  # the likeness of two names above which one may be a slip for the other
SIGNS = {
    "|": "Write abs(a) for |a|, and or between two conditions.",
    "&": "Write and between two conditions.",
    "=": "Write == to compare. Only an equation has a left side here, which is dx or dx/dt alone: solve for that.",
    "%": "Write 0.05 for 5%, and mod(a, b) for a remainder.",
    "√": "Write sqrt(a), with all that is under the root in the brackets.",
    "'": "Write out the derivative, or give the quantity a name without a prime.",
}


def for_missing_operator(before: str, after: str, is_ambiguous: bool, is_function: bool) -> str:
    """`is_ambiguous`: `before` is a divisor or a power, which may or may not take in what follows."""
    cause = f"an operator is missing before {after}."
    if is_function:
        return f"{cause} If {before} is the function, put all of its argument in brackets."
    if re.fullmatch(r"[\d.]+ [\d.]+", f"{before} {after}"):
        return f"{before} {after} is not one number. Write a number with no spaces, and at most one point."
    if before == "d" and re.match("t$|[BW]", after):
        return f"{cause} Write d{after}, with no space, for the differential."
    if DIFFERENTIAL.fullmatch(after):
        return f"{cause} If it is a factor, put * there. {OTHER_DIFFERENTIALS}"
    if after == "o":
        return f"{cause} If it is Stratonovich's circle, write ∘ or \\circ."
    if is_ambiguous:
        return (
            f"{cause} Put * there, and show with brackets how far the divisor or the power reaches: "
            "a/(b*c) or (a/b)*c, a^(b*c) or (a^b)*c."
        )
    return f"{cause} Write {before}*{after} for a product."


def for_time_subscript(written: str, name: str, time: str) -> str:
    return (
        f"{written} has two readings here. In a map, write {name} for the value just before the step, and keep an "
        f'older one as a state of its own, with set = {{ {name}_old = "{name}" }}. For a delay in continuous time, '
        f"write {name}({time})."
    )


def for_undeclared(name: str, known: Collection[str], is_condition: bool = False) -> str:
    cause = f"{name} is not declared."
    if is_condition:
        return f"{cause} {_slip(name, known)}If it is a regime, it needs {REGIMES}."
    if name == "e":
        return f"{cause} Write exp(a) for e^a, or add e to [parameters] if it is one."
    if name == "dt" or re.match("d[BW]", name):
        return f"{cause} A differential belongs in [equations] or [environment], outside every function."
    if not any(folded(each) == folded(name) for each in known) and (factors := _factors(name, known)):
        return (
            f"{cause} If it is a product, write {'*'.join(factors)}, in brackets after a /. If it is a constant of its "
            "own, add it to [parameters]."
        )
    if DIFFERENTIAL.fullmatch(name):
        return f"{cause} {_slip(name, known)}If it is a constant, add it to [parameters]. {OTHER_DIFFERENTIALS}"
    if slip := _slip(name, known):
        return f"{cause} {slip}If not, add it to [parameters]."
    return f"{cause} If it is a constant, add it to [parameters]. Declared so far: {', '.join(sorted(known))}."


def for_unknown_function(name: str, functions: Collection[str], known: Collection[str], of_time: bool) -> str:
    cause = f"{name} is not a known function."
    if name.lower() in INTEGRALS:
        return DISTRIBUTED_DELAY
    if name.lower() in REWRITES or name.lower() in functions:
        return f"{cause} {REWRITES.get(name.lower(), f'Write {name.lower()}.')}"
    if of_time:
        return (
            f"{name} is not declared. {_slip(name, known)}If it is a function of t, give its formula in [parameters]. "
            f"If it is white noise, write its term as noise dB. If it is a Markov chain, it needs {REGIMES}."
        )
    if factors := _factors(name, known):
        return f"{cause} If it is a product, write it with * between {', '.join(factors)} and the bracket."
    slip = _slip(name, [each for each in functions if "_" in each])
    return f"{cause} {slip}Write out its formula, from: {', '.join(functions)}."


def _slip(name: str, known: Collection[str]) -> str:
    """A question, if the name looks like a slip. sigma2 is no slip for sigma1, nor for sigma."""
    digits = re.findall(r"\d", name)
    alike = {folded(each).lower(): each for each in known if re.findall(r"\d", each) == digits}
    close = difflib.get_close_matches(folded(name).lower(), alike, n=1, cutoff=TYPO)
    return f"Did you mean {alike[close[0]]}? " if close else ""


def _factors(name: str, known: Collection[str]) -> tuple[str, ...]:
    """The declared names that were run together in it, as S and I in SI; or none."""
    spellings = {folded(each): each for each in sorted(known) if folded(each)}

    @functools.cache
    def split(rest: str) -> tuple[str, ...] | None:
        for first in sorted((each for each in spellings if rest.startswith(each)), key=len, reverse=True):
            if (others := split(rest[len(first) :]) if first != rest else ()) is not None:
                return (spellings[first], *others)
        return None

    return (len(name) <= LONGEST_NAME and split(folded(name))) or ()
