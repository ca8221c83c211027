// What is drawn in the map's frame, and its legend.
import { html, svg } from "../dom.js";
import { number, subscripted } from "../format.js";
import { entryAt, placeOfValue, sizesOf } from "./cells.js";

const DASHES = ["none", "9 4", "2 3", "10 3 2 3"];
const NO_VALUE = "#b8b8b8";
const HALO = { fill: "none", stroke: "white", "stroke-width": 4, opacity: 0.8 };

function everyCell(slice) {
  const [across, up] = sizesOf(slice);
  return Array.from({ length: across * up }, (_, k) => [Math.floor(k / up), k % up]);
}

// A claim is contradicted by fates, so it is marked only on a map of those.
const contradicted = (slice) =>
  slice.layer ? [] : everyCell(slice).filter((cell) => entryAt(slice, slice.contradicted, cell));

function colours(slice, frame) {
  const { index, colours } = slice.layer ?? { index: slice.region, colours: slice.legend.map((each) => each.colour) };
  const canvas = html("canvas", { width: frame.sizes[0], height: frame.sizes[1] });
  const paint = canvas.getContext("2d");
  for (const cell of everyCell(slice)) {
    paint.fillStyle = colours[entryAt(slice, index, cell)] ?? NO_VALUE;
    paint.fillRect(cell[0], frame.sizes[1] - 1 - cell[1], 1, 1);
  }
  return svg("image", { href: canvas.toDataURL(), preserveAspectRatio: "none", ...frame.whole });
}

function crosses(slice, frame) {
  const r = Math.min(3, frame.width / frame.sizes[0] / 3);
  const cross = ([i, j]) => `M${frame.x(i) - r} ${frame.y(j) - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
  const d = contradicted(slice).map(cross).join("");
  return d && [svg("path", { d, ...HALO, "stroke-width": 3 }), svg("path", { d, stroke: "black" })];
}

function strokeOf(curves, curve) {
  const kin = curves.filter((each) => each.is_threshold === curve.is_threshold);
  const [stroke, width] = curve.is_threshold ? ["black", 2] : ["#8c1c13", 1.3];
  return {
    fill: "none",
    stroke,
    "stroke-width": width,
    "stroke-dasharray": DASHES[kin.indexOf(curve) % DASHES.length],
  };
}

// Along one axis, a piece is a single value.
function pointsOf(piece, frame) {
  const [across, up] = frame.axes;
  const places = up
    ? piece.map(([a, b]) => [placeOfValue(across, a), placeOfValue(up, b)])
    : [-0.5, 0.5].map((end) => [placeOfValue(across, piece[0][0]), end]);
  return places.map(([i, j]) => `${frame.x(i)},${frame.y(j)}`).join(" ");
}

export function picture(slice, curves, frame) {
  const line = (curve) => (piece) =>
    [HALO, strokeOf(curves, curve)].map((style) => svg("polyline", { points: pointsOf(piece, frame), ...style }));
  const { x, y, width, height } = frame.whole;
  const clipped = svg(
    "svg",
    { ...frame.whole, viewBox: `${x} ${y} ${width} ${height}` },
    curves.map((curve) => curve.pieces.map(line(curve))),
  );
  return [colours(slice, frame), crosses(slice, frame), clipped, frame.draw()];
}

const key = (shape, label) =>
  html(
    "span",
    {},
    svg("svg", { width: 26, height: 14, "aria-hidden": "true" }, shape),
    html("span", {}, subscripted(label)),
  );

const patch = ({ colour, label }) => key(svg("rect", { width: 26, height: 14, fill: colour, stroke: "#777" }), label);

function colourBar({ label, colours, ticks, index }) {
  const stripes = colours.map((fill, x) => svg("rect", { x, width: 1.5, height: 1, fill }));
  const bar = svg(
    "svg",
    { viewBox: `0 0 ${colours.length} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
    stripes,
  );
  const digits = [3, 5, 8].find((each) => new Set(ticks.map((tick) => number(tick, each))).size === ticks.length) ?? 3;
  const scale = html(
    "div",
    { class: "ticks" },
    ticks.map((tick) => html("span", {}, number(tick, digits))),
  );
  const lacksSome = index.flat().includes(-1);
  return [
    html("div", { class: "bar" }, subscripted(label), bar, scale),
    lacksSome && patch({ colour: NO_VALUE, label: "no finite value" }),
  ];
}

export function legend(slice, curves) {
  const regions = slice.layer ? slice.layer.legend : slice.legend;
  return [
    regions ? regions.map(patch) : colourBar(slice.layer),
    curves.map((curve) => key(svg("path", { d: "M0 7H26", ...strokeOf(curves, curve) }), curve.label)),
    contradicted(slice).length > 0 &&
      key(svg("path", { d: "M9 3l8 8m0-8l-8 8", stroke: "black" }), "a claim is contradicted"),
  ];
}
