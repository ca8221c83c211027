"""What the form of an expression says about how it changes with one variable."""

import functools

import sympy

from sweep.model.algebra import AtMost, Equal, Expr, Floor, Greatest, Least, Less, Modulo

SINES = (sympy.sin, sympy.cos)
CYCLES = (*SINES, Floor, Modulo)
COMPARISONS = (Less, AtMost, Least, Greatest)
GENTLE_POWER = 4  # derived: the fourth power of a sine still has three steps in its fastest harmonic
REMEMBERED = 4096  # expressions; a model has tens


@functools.lru_cache(REMEMBERED)
def is_stepwise(expression: Expr, variable: Expr) -> bool:
    """Constant between its jumps."""
    if not expression.has(variable) or isinstance(expression, (Less, AtMost, Equal, Floor)):
        return True
    return expression != variable and all(is_stepwise(part, variable) for part in expression.args)


@functools.lru_cache(REMEMBERED)
def is_linear(expression: Expr, variable: Expr) -> bool:
    moving = [part for part in expression.args if part.has(variable)]
    if expression.is_Add or (expression.is_Mul and len(moving) == 1):
        return all(is_linear(part, variable) for part in moving)
    return not moving


@functools.lru_cache(REMEMBERED)
def is_wave(expression: Expr, variable: Expr) -> bool:
    """A sum, product or low power of plain sines, which has neither a jump nor a spike."""
    if isinstance(expression, SINES):
        return is_linear(expression.args[0], variable)
    if expression.is_Add or expression.is_Mul:
        return all(is_wave(part, variable) for part in expression.args)
    if expression.is_Pow and expression.exp in range(2, GENTLE_POWER + 1):
        return not expression.base.has(variable) or (
            is_wave(expression.base, variable) and not _has_power(expression.base, variable)
        )
    return not expression.has(variable)


@functools.lru_cache(REMEMBERED)
def may_spike(expression: Expr, variable: Expr) -> bool:
    """It holds an exponential, a tanh, or a power other than a low one of a wave."""

    def is_gentle(power: Expr) -> bool:
        return bool(power.exp.is_number and abs(power.exp) <= GENTLE_POWER and is_wave(power.base, variable))

    parts = moving_parts(expression, variable)
    return any(isinstance(part, (sympy.exp, sympy.tanh)) or (part.is_Pow and not is_gentle(part)) for part in parts)


def _has_power(expression: Expr, variable: Expr) -> bool:
    return any(power.has(variable) for power in expression.atoms(sympy.Pow))


@functools.lru_cache(REMEMBERED)
def moving_parts(expression: Expr, variable: Expr) -> tuple[Expr, ...]:
    """Every sub-expression that holds the variable, once, and after its own parts."""
    if not expression.has(variable):
        return ()
    inner = (each for part in expression.args for each in moving_parts(part, variable))
    return (*dict.fromkeys(inner), expression)


def gate_of(expression: Expr, variable: Expr) -> Expr:
    """The product of its factors that switch. Where that is 0, the other factors do not matter."""
    factors = expression.args if expression.is_Mul else ()
    return sympy.Mul(*(factor for factor in factors if factor.has(variable) and is_stepwise(factor, variable)))


def cycle_length(cycle: Expr) -> Expr:
    """The rise in the argument of a sine, floor or mod after which it repeats."""
    if isinstance(cycle, SINES):
        return 2 * sympy.pi
    return cycle.args[1] if isinstance(cycle, Modulo) else sympy.S.One
