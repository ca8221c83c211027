// Cells of a slice. One is [i, j], with j = 0 along a single axis.
import { number } from "../format.js";

export const shownAxes = (slice) => slice.shown.map((name) => slice.axes[name]);

export const sizesOf = (slice) => [0, 1].map((k) => shownAxes(slice)[k]?.values.length ?? 1);

// From one of the slice's tables.
export const entryAt = (slice, table, [i, j]) => (slice.shown.length > 1 ? table[i][j] : table[i]);

export const isWithin = (slice, cell) => Boolean(cell) && sizesOf(slice).every((size, k) => cell[k] < size);

export function valuesAt(slice, cell) {
  const shown = slice.shown.map((name, k) => [name, slice.axes[name].values[cell[k]]]);
  return { ...slice.at, ...Object.fromEntries(shown) };
}

// The reverse, if the slice shows that cell.
export function cellWith(slice, values) {
  const [i, j = 0] = slice.shown.map((name) => slice.axes[name].values.indexOf(values[name]));
  const isInSlice = Object.entries(slice.at).every(([name, value]) => values[name] === value);
  return isInSlice && i >= 0 && j >= 0 ? [i, j] : null;
}

// With enough digits to tell it from its neighbours.
export function nameOf(slice, values) {
  const known = Object.entries(values).filter(([name]) => name in slice.axes);
  return known
    .map(([name, value]) => `${slice.axes[name].label} = ${number(value, slice.axes[name].digits)}`)
    .join(", ");
}

// The reach of a box along each shown axis, in cells: to their edges, but never beyond the values that were swept.
export function reachOf(slice, { from, to }) {
  return sizesOf(slice).map((size, k) => {
    const [low, high] = [Math.min(from[k], to[k]) - 0.5, Math.max(from[k], to[k]) + 0.5];
    return size > 1 ? [Math.max(low, 0), Math.min(high, size - 1)] : [low, high];
  });
}

// Cells are drawn evenly spaced whatever their values, so a place is a fractional index. These two convert it.
export function valueAtPlace({ values, scale, digits }, place) {
  const [below, above] = [Math.floor(place), Math.ceil(place)].map(
    (at) => values[Math.min(Math.max(at, 0), values.length - 1)],
  );
  if (below === above) return below;
  const between = scale === "log" ? Math.sqrt(below * above) : (below + above) / 2;
  return Number(between.toPrecision(Math.min(digits + 1, 17)));
}

export function placeOfValue({ values }, value) {
  if (values.length < 2) return 0;
  const above = values.findIndex((each) => each >= value);
  const at = above < 0 ? values.length - 1 : Math.max(1, above);
  return at - 1 + (value - values[at - 1]) / (values[at] - values[at - 1]);
}
