// The map's frame: where cells lie in the drawing, and its axes.
import { svg } from "../dom.js";
import { number, subscriptedInSvg } from "../format.js";
import { placeOfValue, shownAxes, sizesOf } from "./cells.js";

const [TOP, BOTTOM, LETTER] = [8, 48, 7.5]; // pixels, as are all lengths here
const [SHAPE, STRIP, TALLEST] = [0.8, 90, 0.55]; // a map's height over its width; one axis's; a share of the window

// Round values on an evenly spaced axis; on any other, or a short one, some of its own. Each is [place, text].
function ticksOf(axis, most) {
  const { values } = axis;
  const last = values.length - 1;
  const span = values[last] - values[0];
  const isEven = values.every((each, k) => Math.abs(each - values[0] - (k * span) / last) <= (0.5 * span) / last);
  if (last < 6 || !isEven) {
    const gaps = Math.max(1, Math.min(last, most - 1));
    const chosen = [...new Set(Array.from({ length: gaps + 1 }, (_, k) => Math.round((k * last) / gaps)))];
    const areApart = (digits) => new Set(chosen.map((k) => number(values[k], digits))).size === chosen.length;
    return chosen.map((k) => [k, number(values[k], areApart(3) ? 3 : axis.digits)]);
  }
  const unit = 10 ** Math.floor(Math.log10(span / most));
  const step = unit * [1, 2, 5, 10, 20].find((times) => span / (unit * times) <= most);
  const first = Math.ceil(values[0] / step - 1e-9);
  const length = Math.floor(values[last] / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => [placeOfValue(axis, (first + k) * step), number((first + k) * step, 12)]);
}

const longest = (ticks) => LETTER * Math.max(1, ...ticks.map(([, text]) => text.length));

export class Frame {
  constructor(slice, room) {
    this.axes = shownAxes(slice);
    this.sizes = sizesOf(slice);
    const [across, up] = this.axes;
    const upTicks = up ? ticksOf(up, 6) : [];
    const tickWidth = longest(ticksOf(across, 6));
    this.left = Math.max(up ? longest(upTicks) + 34 : 0, tickWidth / 2);
    this.width = room - this.left - tickWidth / 2 - 2;
    this.height = up ? Math.round(Math.max(220, Math.min(SHAPE * this.width, TALLEST * innerHeight))) : STRIP;
    this.ticks = [ticksOf(across, Math.max(2, Math.min(6, Math.floor(this.width / (tickWidth + 20))))), upTicks];
    this.viewBox = `0 0 ${room} ${TOP + this.height + BOTTOM}`;
  }

  x(place) {
    return this.left + ((place + 0.5) * this.width) / this.sizes[0];
  }

  y(place) {
    return TOP + this.height - ((place + 0.5) * this.height) / this.sizes[1];
  }

  // The attributes of a rectangle between places.
  rectangle([[left, right], [bottom, top]]) {
    return {
      x: this.x(left),
      y: this.y(top),
      width: this.x(right) - this.x(left),
      height: this.y(bottom) - this.y(top),
    };
  }

  get whole() {
    return this.rectangle(this.sizes.map((size) => [-0.5, size - 0.5]));
  }

  // The nearest to a point of the drawing.
  cellAt({ x, y }) {
    const shares = [(x - this.left) / this.width, 1 - (y - TOP) / this.height];
    return shares.map((share, k) => Math.max(0, Math.min(this.sizes[k] - 1, Math.floor(share * this.sizes[k]))));
  }

  draw() {
    const [bottom, [across, up]] = [TOP + this.height, this.axes];
    const text = (attributes, words) => svg("text", { "text-anchor": "middle", ...attributes }, words);
    const line = (d) => svg("path", { d, stroke: "#555" });
    const turned = `translate(14 ${TOP + this.height / 2}) rotate(-90)`;
    return [
      svg("rect", { fill: "none", stroke: "#555", ...this.whole }),
      this.ticks[0].map(([i, tick]) => [
        line(`M${this.x(i)} ${bottom}v4`),
        text({ x: this.x(i), y: bottom + 18 }, tick),
      ]),
      this.ticks[1].map(([j, tick]) => [
        line(`M${this.left} ${this.y(j)}h-4`),
        text({ x: this.left - 7, y: this.y(j) + 4, "text-anchor": "end" }, tick),
      ]),
      text({ x: this.left + this.width / 2, y: bottom + 40, class: "name" }, subscriptedInSvg(across.label)),
      up && text({ transform: turned, class: "name" }, subscriptedInSvg(up.label)),
    ];
  }
}
