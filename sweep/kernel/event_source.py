"""The generated code of events and delays.

`between` does all that happens between two steps. It notes the step that has `ended` in the past of each delay, runs
the random clocks for a time `h` while the flow stands still, fires the timed events that are `due`, and sets the
delayed states on their way through the `coming` step. It returns 1 once the densities have jumped far.
`soonest` is the time to the first random event in any lane.
`event_terms` has the events' mean effect, in the rows of the terms.
"""

import sympy

from sweep.kernel.careful import CarefulWriter
from sweep.kernel.jumps import Jump
from sweep.kernel.layout import EXHAUSTED, NODES
from sweep.kernel.plain import ARGUMENTS, indented
from sweep.kernel.scheme import Scheme
from sweep.model.algebra import Expr
from sweep.model.events import Dated, Poisson

MOST_FIRINGS = 4096  # of the random clocks in one lane, between two steps
FAR = 24.0  # in ln density: jumps for which a block of plain arithmetic has room

_HEADER = """from sweep.kernel.firing import add, draw, multiply_density, wind
from sweep.kernel.lanes import BETWEEN, largest
from sweep.kernel.rings import look_back, note_step
from sweep.kernel.scratch import inlined
"""
_BETWEEN = "u, shift, c, t, h, due, ended, coming"


class _Writer(CarefulWriter):
    """It reads the states where they truly are, and a variate from the text that it is given for it."""

    def __init__(self, scheme: Scheme, constants: list[Expr], variates: dict[Expr, str], shift: str = "shift") -> None:
        super().__init__(scheme, constants)
        self.lanes |= set(variates)
        self.moving |= set(variates)
        self.taken |= {"h", "fires", "left", "wait", "node", "add", "draw", "wind", "largest"}
        self.variates, self.shift = variates, shift

    def coordinate(self, state: Expr) -> str:
        row = self.scheme.states.index(state)
        return self.let(f"load(u, {row}) - load({self.shift}, {row})", f"at {state}")

    def value(self, node: Expr) -> str:
        return self.let(self.variates[node], "drawn") if node in self.variates else super().value(node)


def _function(decorator: str, name: str, arguments: str, lines: list[str]) -> str:
    return f"@{decorator}\ndef {name}({arguments}):\n{indented(lines, 1)}"


def _inside(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]


class EventSource:
    """The `constants` already hold the jumps' nodes, from `first_node` on."""

    def __init__(self, scheme: Scheme, constants: list[Expr], first_node: int) -> None:
        self.scheme, self.constants, self.first_node = scheme, constants, first_node
        self.layout, self.rows, self.jumps = scheme.layout, scheme.event_rows, list(enumerate(scheme.jumps))
        self.random = [(k, jump) for k, jump in self.jumps if isinstance(jump.event.clock, Poisson)]
        self.timed = [(k, jump) for k, jump in self.jumps if not isinstance(jump.event.clock, Poisson)]

    def functions(self) -> list[str]:
        lasting = [(k, jump) for k, jump in self.jumps if not isinstance(jump.event.clock, Dated)]
        zeros = [f"store(out, {row}, 0.0)" for row in range(self.layout.term_rows)]
        means = [f"mean_of_{k}(u, out, c, z, t)" for k, _ in lasting]
        return [
            _HEADER,
            *(_function("inlined", f"event_{k}", "u, shift, c, t, fires", self._event(k, j)) for k, j in self.jumps),
            *(_function("inlined", f"mean_of_{k}", "u, out, c, z, t", self._mean(k, j)) for k, j in lasting),
            _function("cfunc(BETWEEN, **OPTIONS)", "between", _BETWEEN, self._between()),
            _function("cfunc(BETWEEN, **OPTIONS)", "soonest", _BETWEEN, self._soonest()),
            _function("cfunc(TERMS, **OPTIONS)", "event_terms", ", ".join(ARGUMENTS), zeros + means),
        ]

    def _event(self, k: int, jump: Jump) -> list[str]:
        """Every right side is worked out before any state is set."""
        layout, rows, variates = self.layout, self.rows, jump.event.variates
        loads = {each.symbol: f"load(u, {rows.variate + j})" for j, each in enumerate(variates)}
        writer = _Writer(self.scheme, self.constants, loads)
        for j, each in enumerate(variates):
            law = f"{int(each.law)}, {writer.value(each.a)}, {writer.value(each.b)}"
            writer.lines.append(f"draw(u, fires, {rows.seed}, {rows.fired + k}, {rows.variate + j}, {law})")

        def if_fired(amount: Expr) -> str:
            return f"where(fires, {writer.value(amount)}, 0.0)"

        is_random = isinstance(jump.event.clock, Poisson)
        effects = [f"add(u, {layout.observable_integral + n}, {if_fired(each)})" for n, each in jump.observed.items()]
        for move in jump.moves:
            if (foreseen := move.size - move.known + (0 if is_random else move.mean_known)) != 0:
                effects.append(f"add(u, {layout.expected_gain + move.state}, {if_fired(foreseen)})")
            if self.scheme.states[move.state] in self.scheme.densities:
                effects.append(
                    f"multiply_density(u, shift, {move.state}, {if_fired(move.size)}, {rows.jumped}, {layout.mishap})"
                )
            else:
                effects.append(f"add(u, {move.state}, {if_fired(move.size)})")
        effects.append(f"add(u, {rows.fired + k}, fires)")
        if is_random:
            return [*writer.lines, *effects, f"wind(u, fires, {rows.seed}, {rows.fired + k}, {rows.left + k})"]
        return [*writer.lines, *effects, f"add(u, {rows.hazard + k}, fires)"]

    def _rates(self) -> tuple[_Writer, dict[int, str]]:
        """The lines that give each random clock its rate, and the time `until_k` at which that would make it fire."""
        writer = _Writer(self.scheme, self.constants, {})
        writer.taken |= {f"until_{k}" for k, _ in self.random}
        rates = {k: writer.value(jump.event.frequency) for k, jump in self.random}
        for k, rate in rates.items():
            writer.lines.append(f"until_{k} = absolute(load(u, {self.rows.left + k})/{rate})")
        return writer, rates

    def _clocks(self) -> list[str]:
        """Gillespie's method, with a clock for each event. A rate that is negative leaves its lane with no value."""
        (writer, rates), rows, gain = self._rates(), self.rows, self.layout.expected_gain
        race, fire = ["wait = left"], []
        for k, _ in self.random:
            race.append(f"wait = least(wait, until_{k})")
        for k, jump in self.random:
            race += [f"add(u, {rows.left + k}, -{rates[k]}*wait)", f"add(u, {rows.hazard + k}, {rates[k]}*wait)"]
            for move in jump.moves:
                if move.mean_known != 0:
                    race.append(f"add(u, {gain + move.state}, {rates[k]}*{writer.value(move.mean_known)}*wait)")
            fire += [f"fires = at_most(until_{k}, wait)", "if any_beyond(fires, 0.0):"]
            fire.append(f"    event_{k}(u, shift, c, t, fires)")
            if jump.event.frequency.free_symbols & self.scheme.beside_regimes:
                race.append(f"add(u, 0, where(at_most(0.0, {rates[k]}), 0.0, sqrt(-1.0)))")
        one_pass = [*writer.lines, *race, "left = left - wait", *fire, "if not any_beyond(left, 0.0):", "    break"]
        return [
            f"left = load(u, {rows.seed})*0.0 + h",
            f"for _ in range({MOST_FIRINGS}):",
            *_inside(one_pass),
            "else:",
            f"    store(u, {self.layout.mishap}, {EXHAUSTED})",
            "    return 1.0",
        ]

    def _between(self) -> list[str]:
        rows, pinned_gain, lags = self.rows, self.layout.pinned_gain, self.scheme.lag_sources
        lines = []
        for n, source in enumerate(lags):
            lines += ["if ended > 0:", f"    note_step(u, shift, {rows.ring + n}, {source}, {pinned_gain}, ended)"]
        if self.random:
            lines += ["if h > 0:", *_inside(self._clocks())]
        for bit, (k, _) in enumerate(self.timed):
            lines += [f"if due & {1 << bit}:", f"    event_{k}(u, shift, c, t, load(u, {rows.seed})*0.0 + 1.0)"]
        for n, source in enumerate(lags):
            lag, velocity = rows.first_lag + n, rows.first_lag + len(lags) + n
            call = f"look_back(u, shift, {rows.ring + n}, {source}, {lag}, {velocity}, {pinned_gain}, coming)"
            is_density = self.scheme.states[source] in self.scheme.densities
            lines += ["if coming > 0:", f"    add(u, {rows.jumped}, {call})" if is_density else f"    {call}"]
        far = [f"if any_beyond(load(u, {rows.jumped}), {FAR}):", f"    store(u, {rows.jumped}, 0.0)", "    return 1.0"]
        return [*lines, *far, "return 0.0"]

    def _soonest(self) -> list[str]:
        lines = [*self._rates()[0].lines, f"wait = load(u, {self.rows.seed})*0.0 + h"]
        return [*lines, *(f"wait = least(wait, until_{k})" for k, _ in self.random), "return -largest(-wait)"]

    def _mean(self, k: int, jump: Jump) -> list[str]:
        """Over NODES sets of draws. A probe's normals are zeros, and stand for the shift."""
        layout, variates = self.layout, jump.event.variates
        first = self.first_node + sum(len(each.nodes) for each in self.scheme.jumps[:k])
        nodes = {each.symbol: f"c[{first + NODES * j} + node]" for j, each in enumerate(variates)}
        writer, count = _Writer(self.scheme, self.constants, nodes, shift="z"), NODES if variates else 1
        weight, is_random = jump.event.frequency / count, isinstance(jump.event.clock, Poisson)
        amounts = {layout.clock_rate: sympy.S.One} | {layout.observable + n: v for n, v in jump.observed.items()}
        for move in jump.moves:
            amounts[layout.drift + move.state] = move.size - move.known + move.mean_known
            amounts[layout.variance + move.state] = (move.size if is_random else move.known - move.mean_known) ** 2
        sums = [f"add(out, {row}, {writer.value(weight)}*{writer.value(amount)})" for row, amount in amounts.items()]
        return [f"for node in range({count}):", *_inside(writer.lines + sums)]
