// An expression's tree as MathML.
import { mathml } from "./dom.js";

const BINDING = { if: 0, or: 1, and: 2, not: 3, compare: 4, sum: 5, negative: 5.5, product: 6, power: 8 };
const SIGNS = { "<=": "≤", ">=": "≥", "==": "=", "!=": "≠" };
const row = (...parts) => mathml("mrow", {}, ...parts);
const sign = (text) => mathml("mo", {}, text);
const gap = () => mathml("mspace", { width: "0.17em" });
const word = (text) => mathml("mtext", {}, `\u00a0${text}\u00a0`);
const bracketed = (...parts) => row(sign("("), ...parts, sign(")"));
const joined = (items, between) => items.flatMap((item, index) => (index ? [between(index), item] : [item]));
const isDifferential = (node) => node.kind === "name" && /^d(t$|[BW])/.test(node.text);

function product(factors) {
  if (!factors.length) return mathml("mn", {}, "1");
  return row(joined(factors.map((factor) => typeset(factor, 6)), (i) => (factors[i].kind === "number" ? sign("·") : gap())));
}

function bare({ kind, text, parts }) {
  switch (kind) {
    case "number": return mathml("mn", {}, text);
    case "name": return mathml("mi", {}, text);
    case "negative": return row(sign("−"), typeset(parts[0], 6));
    case "power": return mathml("msup", {}, typeset(parts[0], 9), typeset(parts[1]));
    case "not": return row(word("not"), typeset(parts[0], 3));
    case "if": return row(typeset(parts[1], 1), word("if"), typeset(parts[0], 1), word("else"), typeset(parts[2]));
    case "call":
      if (text === "sqrt") return mathml("msqrt", {}, typeset(parts[0]));
      return row(mathml("mi", {}, text), bracketed(...joined(parts.map((part) => typeset(part)), () => sign(","))));
    case "sum":
      return row(parts.flatMap((part, index) => (part.kind === "negative"
        ? [sign("−"), typeset(part.parts[0], 6)] : [index > 0 && sign("+"), typeset(part, 5.5)])));
    case "product": {
      const below = parts.filter((part) => part.kind === "inverse").map((part) => part.parts[0]);
      if (!below.length) return product(parts);
      const above = parts.filter((part) => part.kind !== "inverse" && !isDifferential(part));
      const side = (factors) => (factors.length === 1 ? typeset(factors[0]) : product(factors));
      return row(mathml("mfrac", {}, side(above), side(below)), parts.filter(isDifferential).flatMap((d) => [gap(), bare(d)]));
    }
    default:
      return row(joined(parts.map((part) => typeset(part, BINDING[kind] + 1)), () => (text ? sign(SIGNS[text] ?? text) : word(kind))));
  }
}

function typeset(node, within = 0) {
  return (BINDING[node.kind] ?? 9) < within ? bracketed(bare(node)) : bare(node);
}

export const equation = ({ name, tree }) => mathml("math", { display: "block" }, mathml("mi", {}, name), sign("="), typeset(tree));
