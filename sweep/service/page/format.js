// Numbers, names and times, as they are shown.
import { html, svg } from "./dom.js";

const UNREADABLE = 1e4; // an error of this size that also exceeds its value says only that a run had not settled
const SUBSCRIPTED = /(?<=(?:^|[^\p{L}\d_])\p{L})_([\p{L}\d]+)(?![\p{L}\d_])/u; // σ_x, but not prey_rate

const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));

export function number(value, digits = 4) {
  if (typeof value !== "number") return { inf: "inf", "-inf": "−inf" }[value] ?? "-";
  const rounded = Number(value.toPrecision(digits));
  const isExtreme = rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e6);
  return (isExtreme ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

// A value to the digits that its error supports, 2 to 6 of them. api/readouts.py has the same rule.
export function measured(value, se) {
  if (typeof value !== "number" || se === null) return number(value, 6);
  if (se === "inf" || (se >= UNREADABLE && se > Math.abs(value))) return `${number(value, 2)} (unsettled)`;
  const supported = value && se ? 2 + magnitude(value) - magnitude(se) : 6;
  return `${number(value, Math.min(Math.max(supported, 2), 6))} ± ${number(se, 2)}`;
}

export const count = (whole) => Number(whole).toLocaleString("en");

export const counted = (whole, thing) => `${count(whole)} ${thing}${whole === 1 ? "" : "s"}`;

export const words = (flag) => flag.replaceAll("_", " ");

export const moment = (seconds) =>
  new Date(1000 * seconds).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function cost({ at_least, core_seconds, bytes }) {
  const time = `${at_least ? "more than" : "about"} ${number(core_seconds, 2)} core-seconds`;
  return `${time}, and up to ${number(bytes / 1e6, 2)} MB`;
}

export const subscripted = (text) =>
  text.split(SUBSCRIPTED).map((piece, index) => (index % 2 ? html("sub", {}, piece) : piece));

// The same for a name in a drawing.
export const subscriptedInSvg = (name) =>
  name
    .split(SUBSCRIPTED)
    .map((piece, index) => (index % 2 ? svg("tspan", { dy: 4, "font-size": "75%" }, piece) : piece));
