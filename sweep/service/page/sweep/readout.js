// In words: the cell that is pointed at, and what the map leaves out.
import { html, live } from "../dom.js";
import { count, measured, subscripted, words } from "../format.js";
import { state } from "../state.js";
import { entryAt, isWithin, nameOf, valuesAt } from "./cells.js";

function ofLayer(slice, cell) {
  const { label, index, legend, values, errors } = slice.layer;
  const at = (table) => table && entryAt(slice, table, cell);
  return `${label}: ${legend ? legend[at(index)].label : measured(at(values), at(errors))}`;
}

function describe(slice, cell) {
  const [fates, reasons, rates, errors] = ["fate", "reason", "invasion_rate", "invasion_rate_se"].map((name) =>
    entryAt(slice, slice[name], cell),
  );
  const ofSpecies = (name, k) => {
    const fate = words(slice.fates[fates[k]] + (reasons[k] ? ` (${slice.reasons[reasons[k]]})` : ""));
    return `${name}: ${fate}${rates[k] === null ? "" : `, invasion rate ${measured(rates[k], errors[k])}`}`;
  };
  const lines = [
    nameOf(slice, valuesAt(slice, cell)),
    slice.layer && ofLayer(slice, cell),
    ...slice.species.map(ofSpecies),
  ];
  return subscripted(lines.filter(Boolean).join("\n"));
}

export function readout(signal, view) {
  const draw = (slice, cell) => slice && isWithin(slice, cell) && describe(slice, cell);
  return live(signal, html("p", { class: "readout", "aria-live": "polite" }), () => [view.now(), state.pointed], draw);
}

export function thinning(slice) {
  const thinned = Object.values(slice.axes).filter(({ values, size }) => values.length < size);
  const shares = thinned.map(
    ({ values, size, label }) => `${count(values.length)} of the ${count(size)} values of ${label}`,
  );
  return (
    thinned.length > 0 &&
    subscripted(`Thinned: this shows ${shares.join(", and ")}. The CSV and NetCDF files hold them all.`)
  );
}

export function failures({ fate, fates }) {
  const hasSome = fate.flat(2).includes(fates.indexOf("failed"));
  return hasSome && "Where a cell has failed, the equations had no value along a path, as with a divisor of 0.";
}
