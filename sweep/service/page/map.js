// The map: cells, analytic lines, a cursor and a box. It works by pointer and by keyboard.
import { html, number, svg } from "./dom.js";

const LEFT = 68, TOP = 8, WIDTH = 540, DASHES = ["none", "9 4", "2 3", "10 3 2 3"];
const clamp = (value, size) => Math.max(0, Math.min(size - 1, value));

// Cells are evenly spaced whatever their values, so a value's place is its fractional index.
function indexOf(values, value) {
  if (values.length < 2) return 0;
  const above = values.findIndex((each) => each >= value), at = above < 0 ? values.length - 1 : Math.max(1, above);
  return at - 1 + (value - values[at - 1]) / (values[at] - values[at - 1]);
}

// Round values on an evenly spaced axis; on any other, or a short one, some of its own.
function ticksOf(values) {
  const last = values.length - 1, span = values[last] - values[0];
  const even = values.every((each, k) => Math.abs(each - values[0] - (k * span) / last) <= (0.5 * span) / last);
  if (last < 6 || !even) {
    const chosen = [...new Set([0, 1, 2, 3, 4].map((k) => Math.round((k * last) / 4)))];
    const digits = [3, 4, 5].find((count) => new Set(chosen.map((k) => number(values[k], count))).size === chosen.length) ?? 6;
    return chosen.map((k) => [k, number(values[k], digits)]);
  }
  const unit = 10 ** Math.floor(Math.log10(span / 6)), step = unit * [1, 2, 5, 10].find((times) => span / (unit * times) <= 6);
  const first = Math.ceil(values[0] / step - 1e-9), count = Math.floor(values[last] / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step).map((value) => [indexOf(values, value), number(value, 12)]);
}

function strokeOf(curves, curve) {
  const kin = curves.filter((each) => each.is_threshold === curve.is_threshold);
  return { fill: "none", stroke: curve.is_threshold ? "black" : "#8c1c13", "stroke-width": curve.is_threshold ? 2 : 1.3,
    "stroke-dasharray": DASHES[kin.indexOf(curve) % DASHES.length] };
}

export const cellOf = (slice, name, [i, j]) => (slice.shown.length > 1 ? slice[name][i][j] : slice[name][i]);

export function createMap({ onPoint, onOpen, onBox }) {
  const picture = svg("g"), marks = svg("g", { fill: "none" }), legend = html("div", { class: "row legend" });
  const element = svg("svg", { class: "map", tabindex: 0, role: "application",
    "aria-label": "Phase diagram. Arrows move, Enter opens a cell, Shift and arrows draw a box." }, picture, marks);
  let sizes = [1, 1], height = 440, cursor = null, anchor = null, chosen = null, pressed = null;
  const x = (i) => LEFT + ((i + 0.5) * WIDTH) / sizes[0], y = (j) => TOP + height - ((j + 0.5) * height) / sizes[1];

  function drawMarks() {
    const outline = (a, b, colour) => ["white", colour].map((stroke, layer) => svg("rect", { stroke, "stroke-width": layer ? 1.5 : 3.5,
      x: x(Math.min(a[0], b[0]) - 0.5), y: y(Math.max(a[1], b[1]) + 0.5),
      width: ((Math.abs(a[0] - b[0]) + 1) * WIDTH) / sizes[0], height: ((Math.abs(a[1] - b[1]) + 1) * height) / sizes[1] }));
    marks.replaceChildren(...(chosen ? outline(chosen, chosen, "#c2185b") : []), ...(cursor ? outline(anchor ?? cursor, cursor, "black") : []));
  }

  function move(to, from) {
    [cursor, anchor] = [to, from && String(from) !== String(to) ? from : null];
    drawMarks();
    onPoint(cursor);
    onBox(anchor && [anchor, cursor]);
  }

  function under(event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(element.getScreenCTM().inverse());
    return [(point.x - LEFT) / WIDTH, 1 - (point.y - TOP) / height].map((share, k) => clamp(Math.floor(share * sizes[k]), sizes[k]));
  }

  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    move(pressed = under(event), null);
  });
  element.addEventListener("pointermove", (event) => (pressed || !anchor ? move(under(event), pressed) : onPoint(under(event))));
  element.addEventListener("pointerup", () => {
    if (pressed && !anchor) onOpen(cursor);
    pressed = null;
  });
  element.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
    const from = cursor ?? chosen ?? sizes.map((size) => size >> 1);
    if (step) move(from.map((at, k) => clamp(at + step[k], sizes[k])), event.shiftKey && (anchor ?? from));
    else if (event.key === "Enter" || event.key === " ") onOpen(from);
    else if (event.key === "Escape") move(from, null);
    else return;
    event.preventDefault();
  });

  function draw(slice, curves) {
    const axes = slice.shown.map((name) => slice.axes[name]), fresh = [axes[0].values.length, axes[1]?.values.length ?? 1];
    if (String(fresh) !== String(sizes)) cursor = anchor = null;
    [sizes, height] = [fresh, axes[1] ? 440 : 90];
    element.setAttribute("viewBox", `0 0 ${LEFT + WIDTH + 24} ${TOP + height + 48}`);
    const canvas = html("canvas", { width: sizes[0], height: sizes[1] }), paint = canvas.getContext("2d");
    let crosses = "";
    for (let i = 0; i < sizes[0]; i++) {
      for (let j = 0; j < sizes[1]; j++) {
        paint.fillStyle = slice.legend[cellOf(slice, "region", [i, j])].colour;
        paint.fillRect(i, sizes[1] - 1 - j, 1, 1);
        const r = Math.min(3, WIDTH / sizes[0] / 3);
        if (cellOf(slice, "contradicted", [i, j])) crosses += `M${x(i) - r} ${y(j) - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
      }
    }
    const frame = { x: LEFT, y: TOP, width: WIDTH, height };
    const lines = curves.flatMap((curve) => curve.pieces.flatMap((piece) => {
      const points = axes[1] ? piece.map(([a, b]) => [x(indexOf(axes[0].values, a)), y(indexOf(axes[1].values, b))])
        : [TOP, TOP + height].map((level) => [x(indexOf(axes[0].values, piece[0][0])), level]);
      return [{ fill: "none", stroke: "white", "stroke-width": 4, opacity: 0.8 }, strokeOf(curves, curve)]
        .map((style) => svg("polyline", { points: points.join(" "), ...style }));
    }));
    picture.replaceChildren(
      svg("image", { href: canvas.toDataURL(), preserveAspectRatio: "none", ...frame }),
      svg("path", { d: crosses, stroke: "black" }), ...lines, svg("rect", { fill: "none", stroke: "#555", ...frame }),
      ...ticksOf(axes[0].values).map(([i, text]) => svg("text", { x: x(i), y: TOP + height + 18, "text-anchor": "middle" }, text)),
      svg("text", { x: LEFT + WIDTH / 2, y: TOP + height + 40, "text-anchor": "middle", "font-size": 16 }, axes[0].label),
      ...(axes[1] ? [
        ...ticksOf(axes[1].values).map(([j, text]) => svg("text", { x: LEFT - 6, y: y(j) + 4, "text-anchor": "end" }, text)),
        svg("text", { transform: `translate(14 ${TOP + height / 2}) rotate(-90)`, "text-anchor": "middle", "font-size": 16 }, axes[1].label),
      ] : []));
    const key = (shape, label) => html("span", {}, svg("svg", { width: 26, height: 14, "aria-hidden": "true" }, shape), label);
    legend.replaceChildren(
      ...slice.legend.map(({ colour, label }) => key(svg("rect", { width: 26, height: 14, fill: colour, stroke: "#777" }), label)),
      ...curves.map((curve) => key(svg("path", { d: "M0 7H26", ...strokeOf(curves, curve) }), curve.label)),
      crosses && key(svg("path", { d: "M9 3l8 8m0-8l-8 8", stroke: "black" }), "a claim is contradicted"));
    drawMarks();
  }

  return { element, legend, draw, choose(cell) { chosen = cell; drawMarks(); } };
}
