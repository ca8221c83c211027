// A model's trees as MathML.
import { html, mathml } from "../dom.js";

const BINDING = { if: 0, or: 1, and: 2, not: 3, compare: 4, sum: 5, negative: 5.5, product: 6, power: 8 };
const SIGNS = { "<=": "≤", ">=": "≥", "==": "=", "!=": "≠" };
const row = (...parts) => mathml("mrow", {}, ...parts);
const sign = (text) => mathml("mo", {}, text);
const gap = () => mathml("mspace", { width: "0.17em" });
const word = (text) => mathml("mtext", {}, `\u00a0${text}\u00a0`);
const bracketed = (...parts) => row(sign("("), ...parts, sign(")"));
const joined = (items, between) => items.flatMap((item, index) => (index ? [between(index), item] : [item]));
const isDifferential = (node) =>
  node.kind === "stratonovich" || (node.kind === "name" && /^d(t$|[BW])/.test(node.text));

function symbol(text) {
  const [, stem, marked] = text.match(/^(\p{L}+)(_[\p{L}\d]+|[₀-₉]+)$/u) ?? [];
  const index = marked?.normalize("NFKC").replace("_", "");
  return stem ? mathml("msub", {}, mathml("mi", {}, stem), mathml("mi", {}, index)) : mathml("mi", {}, text);
}

function product(factors) {
  if (!factors.length) return mathml("mn", {}, "1");
  return row(
    joined(
      factors.map((factor) => typeset(factor, 6)),
      (i) => (factors[i].kind === "number" ? sign("·") : gap()),
    ),
  );
}

function bare({ kind, text, parts }) {
  switch (kind) {
    case "number":
      return mathml("mn", {}, text);
    case "name":
      return symbol(text);
    case "quoted":
      return mathml("mtext", {}, text);
    case "stratonovich":
      return row(mathml("mo", { form: "infix", lspace: "0.05em", rspace: "0.2em" }, "∘"), symbol(text));
    case "negative":
      return row(sign("−"), typeset(parts[0], 6));
    case "power":
      return mathml("msup", {}, typeset(parts[0], 9), typeset(parts[1]));
    case "not":
      return row(word("not"), typeset(parts[0], 3));
    case "if":
      return row(typeset(parts[1], 1), word("if"), typeset(parts[0], 1), word("else"), typeset(parts[2]));
    case "call":
      if (text === "sqrt") return mathml("msqrt", {}, typeset(parts[0]));
      return row(
        symbol(text),
        bracketed(
          ...joined(
            parts.map((part) => typeset(part)),
            () => sign(","),
          ),
        ),
      );
    case "sum":
      return row(
        parts.flatMap((part, index) =>
          part.kind === "negative"
            ? [sign("−"), typeset(part.parts[0], 6)]
            : [index > 0 && sign("+"), typeset(part, 5.5)],
        ),
      );
    case "product": {
      const below = parts.filter((part) => part.kind === "inverse").map((part) => part.parts[0]);
      if (!below.length) return product(parts);
      const above = parts.filter((part) => part.kind !== "inverse" && !isDifferential(part));
      const side = (factors) => (factors.length === 1 ? typeset(factors[0]) : product(factors));
      return row(
        mathml("mfrac", {}, side(above), side(below)),
        parts.filter(isDifferential).flatMap((d) => [gap(), bare(d)]),
      );
    }
    default:
      return row(
        joined(
          parts.map((part) => typeset(part, BINDING[kind] + 1)),
          () => (text ? sign(SIGNS[text] ?? text) : word(kind)),
        ),
      );
  }
}

function typeset(node, within = 0) {
  return (BINDING[node.kind] ?? 9) < within ? bracketed(bare(node)) : bare(node);
}

const line = (...parts) => mathml("math", { display: "block" }, ...parts);
const related =
  (relation) =>
  ({ name, tree }) =>
    line(symbol(name), relation(), typeset(tree));
const equation = related(() => sign("="));
const group = (title, ...lines) => html("div", { class: "group" }, html("h3", {}, title), ...lines);

function chain({ start, arrows }) {
  const arrow = ({ source, target, rate }) =>
    line(symbol(source), sign("→"), symbol(target), word("at the rate"), typeset(rate));
  return group(`Regimes, starting in ${start}`, arrows.map(arrow));
}

function clockOf({ clock, timing }) {
  const [time, first] = timing.map((tree) => typeset(tree));
  const opening = (text) => mathml("mtext", {}, `${text}\u00a0`);
  if (clock === "rate") return line(opening("at random, at the rate"), time);
  if (clock === "at")
    return line(
      opening("at"),
      symbol("t"),
      sign("="),
      joined(
        timing.map((tree) => typeset(tree)),
        () => sign(","),
      ),
    );
  const isUsual = JSON.stringify(timing[0]) === JSON.stringify(timing[1]);
  return line(opening("every"), time, !isUsual && [sign(","), word("first at"), first]);
}

function event(each) {
  return group(
    `Event: ${each.name}`,
    clockOf(each),
    each.draws.map(related(() => sign("∼"))),
    each.changes.map(related(() => sign("↦"))),
    each.observed.map(related(() => word("gains"))),
    each.compensated && html("p", { class: "soft" }, "Compensated: its mean effect is taken out of the drift."),
  );
}

export const typesetModel = ({ equations, by_regime = [], regimes = [], events = [] }) => [
  ...equations.map(equation),
  ...by_regime.map(equation),
  ...regimes.map(chain),
  ...events.map(event),
];
