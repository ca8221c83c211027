// One cell: its fates, verdicts, paths and densities.
import { html, measured, number, svg, table } from "./dom.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

function chart(series, xLabel, yLabel, width, height) {
  const lines = series.map((each) => ({ ...each, points: each.points.filter((point) => point.every(Number.isFinite)) }));
  const [[x0, x1], [y0, y1]] = [0, 1].map((k) => {
    const values = lines.flatMap((line) => line.points.map((point) => point[k]));
    return values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  });
  const x = (value) => 62 + ((value - x0) / (x1 - x0 || 1)) * (width - 78), y = (value) => height - 36 - ((value - y0) / (y1 - y0 || 1)) * (height - 46);
  const label = (across, down, anchor, words) => svg("text", { x: across, y: down, "text-anchor": anchor }, words);
  return svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yLabel} against ${xLabel}` },
    svg("path", { d: `M62 10V${height - 36}H${width - 16}`, fill: "none", stroke: "#555" }),
    lines.map(({ points, colour, filled }) => svg("polyline", { points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" "),
      fill: filled ? colour : "none", stroke: colour, opacity: 0.8 })),
    label(62, height - 20, "start", number(x0, 3)), label(width - 16, height - 20, "end", number(x1, 3)),
    label(57, height - 36, "end", number(y0, 3)), label(57, 18, "end", number(y1, 3)), label(width / 2 + 24, height - 8, "middle", xLabel),
    svg("text", { transform: `translate(14 ${height / 2 - 12}) rotate(-90)`, "text-anchor": "middle" }, yLabel));
}

export function describeCell(cell) {
  const states = Object.values(cell.states).map((state, index) => ({ ...state, colour: COLOURS[index % COLOURS.length] }));
  const paths = states.flatMap(({ log10_paths, colour }) => log10_paths.map((path) => ({ colour, points: path.map((value, k) => [cell.time[k], value]) })));
  const laws = states.filter((state) => state.log10_density).map(({ log10_density: { edges, heights }, colour, label }) => {
    const points = [[edges[0], 0], ...heights.flatMap((height, k) => [[edges[k], height], [edges[k + 1], height]]), [edges.at(-1), 0]];
    return chart([{ colour, points, filled: true }], `log₁₀ ${label}`, "long-run density", 310, 160);
  });
  return [
    table(["species", "fate", "invasion rate", "mean density"], Object.entries(cell.species).map(([name, each]) => [
      name, each.fate + (each.reason === "none" ? "" : ` (${each.reason.replaceAll("_", " ")})`),
      measured(each.invasion_rate, each.invasion_rate_se), measured(each.mean_density, each.mean_density_se)])),
    ...Object.entries(cell.species).filter(([, each]) => each.witness).map(([name, each]) => html("p", {}, `${name} is ${each.fate}: ${each.witness}`)),
    html("div", { class: "row legend" }, states.map(({ colour, label }) => html("span", {},
      svg("svg", { width: 18, height: 4 }, svg("rect", { width: 18, height: 4, fill: colour })), label))),
    chart(paths, "t", "log₁₀ density", 620, 200),
    html("div", { class: "pair" }, laws),
    html("p", { class: "soft" }, Object.entries(cell.thresholds).map(([name, value]) => `${name} = ${number(value)}`).join(", ")),
    table(["claim", "verdict"], Object.entries(cell.verdicts)),
  ];
}
