// What a sweep is and how far it has got, from its status.
import { linkTo } from "./address.js";
import { html, soft } from "./dom.js";
import { count, counted, moment, number, subscripted, words } from "./format.js";

const UNITS = { boundary: "line", optimum: "line" };

export const unitOf = (kind) => UNITS[kind] ?? "cell";

export const isActive = (status) => ["queued", "running"].includes(status.state);

export function progressOf({ kind, state, cells, cells_done }) {
  if (kind === "referee") return `${state}: ${counted(cells_done, "cell")} simulated`;
  return `${state}: ${count(cells_done)} of ${counted(cells, unitOf(kind))}`;
}

function axisOf({ label, start, stop, num, scale }) {
  const shown = (value) => (typeof value === "number" ? number(value, 8) : value);
  if (start === null) return `${count(num)} ${label}`;
  if (Number(num) === 1) return `${label} = ${shown(start)}`;
  if (scale === "list" && [start, stop].some((end) => typeof end !== "number")) return `${num} values of ${label}`;
  return `${label} from ${shown(start)} to ${shown(stop)} (${num}${scale === "log" ? ", log" : ""})`;
}

function questionOf({ kind, options }) {
  const given = Object.entries(options).filter(([, value]) => value !== null);
  const asked = given.map(([name, value]) => `${name} ${words([value].flat().join(", "))}`);
  return kind === "sweep" ? "Map" : `${kind[0].toUpperCase()}${kind.slice(1)} (${asked.join("; ")})`;
}

export function outline(status) {
  const axes = Object.values(status.axes).map(axisOf).join(" × ");
  const changed = Object.entries(status.changed).map((pair) => pair.join(" = "));
  return [
    html(
      "p",
      {},
      questionOf(status),
      axes && [" over ", subscripted(axes)],
      changed.length > 0 && `, with ${changed.join(", ")}`,
      ".",
    ),
    soft(
      [
        status.created && moment(status.created),
        status.title !== status.name && status.title,
        status.id !== status.name && status.id,
      ]
        .filter(Boolean)
        .join(" · "),
      status.parent && [" · made from ", html("a", { href: linkTo("sweep", status.parent) }, status.parent)],
    ),
  ];
}
