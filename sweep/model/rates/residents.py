"""The one resident that a rate reads, as a diffusion of its own while the invader is rare."""

from dataclasses import dataclass

import sympy

from sweep.model.algebra import Equal, Expr, Greatest, Less, parts_of, sealed, split
from sweep.model.rates.averages import linearly, stationary_mean
from sweep.model.rates.dynamics import Dynamics, RareDensity
from sweep.model.rates.rarity import NoFormulaError, is_positive
from sweep.model.shapes import CYCLES

# Beyond the scales of any model. As a max, it is put into no function until a cell is evaluated.
FAR = Greatest(sympy.Integer(10) ** 20, 0)
ENDLESS = sympy.Integer(10) ** 300  # only an end of the domain is further out


@dataclass(frozen=True)
class Resident:
    dynamics: Dynamics
    y: Expr
    drift: Expr
    loadings: tuple[Expr, ...]

    @staticmethod
    def beside(invader: RareDensity, y: Expr) -> "Resident":
        """Nothing may move it but itself and its noise, which must reach all of its domain."""
        dynamics = invader.dynamics
        for jump in dynamics.jumps_of(y):
            if invader.limit(jump.after[y]) != y:
                raise NoFormulaError
        drift, *loadings = map(invader.limit, (dynamics.drift(y), *dynamics.loadings(y)))
        if not all(each.free_symbols <= {y, *dynamics.static} for each in (drift, *loadings)):
            raise NoFormulaError
        resident = Resident(dynamics, y, drift, tuple(loadings))
        if not all(is_positive(shape, dynamics.static) for shape in resident._shapes_of_noise):
            raise NoFormulaError
        return resident

    @property
    def _is_density(self) -> bool:
        return self.y in self.dynamics.densities

    @property
    def _domain(self) -> tuple[Expr, ...]:
        return () if self._is_density else (-sympy.oo, sympy.oo)

    @property
    def _shapes_of_noise(self) -> list[Expr]:
        """Where one is 0, as N - I is, the resident may be walled in."""
        return [split(loading, {self.y}, sympy.Mul)[1] for loading in self.loadings if loading != 0]

    @property
    def _pull(self) -> Expr:
        """The drift of ln y for a density, and else of y."""
        return self.dynamics.log_drift(self.y, self.drift, self.loadings) if self._is_density else self.drift

    def mean(self, rate: Expr) -> Expr:
        """A stationary resident has the same law at any delay, but two of its times together have no formula."""
        times = {symbol for symbol in rate.free_symbols if self.dynamics.lags.get(symbol, symbol) == self.y}
        has_no_end = self._is_density and any(isinstance(part, CYCLES) and part.has(*times) for part in parts_of(rate))
        if len(times) > 1 or has_no_end:
            raise NoFormulaError
        heard = [loading for loading in self.loadings if loading != 0]
        noise = heard[0] if len(heard) == 1 else sympy.sqrt(sealed(self.dynamics.variance(self.loadings)))
        now = rate.xreplace({times.pop(): self.y})
        return linearly(lambda f: stationary_mean(f, self.y, self.drift, noise, *self._domain), now, {self.y})

    def settles_in_one_way(self) -> list[Expr]:
        """Conditions for that: no tipping point, no wall, and no range in which it stands still."""
        curved = [shape for shape in self._shapes_of_noise if shape.as_base_exp()[0] not in (1, self.y)]
        must_not_fall = [-self._pull, *curved, *(-shape for shape in curved)]
        conditions = [Equal(self._falls_through_zero(each), 0) for each in must_not_fall]
        if not self._is_density:  # one that drifts away has no law, and may be a clock
            conditions.append(self._falls_through_zero(self._pull))
        motion = sealed(self.drift) ** 2 + self.dynamics.variance(self.loadings)
        ends = (1 / FAR if self._is_density else -FAR, FAR)
        return [*conditions, *(Less(0, motion.xreplace({self.y: end})) for end in ends)]

    def _falls_through_zero(self, f: Expr) -> Expr:
        """With no noise, stationary_mean goes to such a point if there is one, and else to an end."""
        is_inside = Less(0 if self._is_density else -ENDLESS, self.y) * Less(self.y, ENDLESS)
        return stationary_mean(is_inside, self.y, f, 0, *self._domain)
