"""A number with its error, and when its sign counts as known."""

from dataclasses import dataclass

from sweep.arrays import Floats, Mask, Rows

# Derived: a sign is decided at this many errors. For Student's t with 27 degrees of freedom, once `se` is widened to
# match it at 95%, that is a one-sided 8e-6 for each window, and so under 1e-4 over the ten windows of the budget.
DECISIVE = 5.0
Z95 = 1.96  # derived: errors in half of a 95% interval
TINY = 1e-300  # derived: keeps an error or a divisor from being 0


@dataclass(frozen=True)
class Estimate(Rows):
    value: Floats
    se: Floats

    @property
    def positive(self) -> Mask:
        return self.value > DECISIVE * self.se

    @property
    def negative(self) -> Mask:
        return self.value < -DECISIVE * self.se
