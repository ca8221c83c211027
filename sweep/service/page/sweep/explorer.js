// A map of fates, with all that can be asked of it.
import { asWords, choose } from "../address.js";
import { failure, html, live, table } from "../dom.js";
import { isActive } from "../outline.js";
import { follow } from "../requests.js";
import { cellPanel } from "./cell.js";
import { controls } from "./controls.js";
import { downloads } from "./downloads.js";
import { findings } from "./findings.js";
import { map } from "./map.js";
import { legend } from "./picture.js";
import { failures, readout, thinning } from "./readout.js";
import { refinement } from "./refine.js";
import { View } from "./view.js";

const IN_SIGHT = 160; // pixels of a panel

function claims(signal, view, status) {
  const version = () => `${status().cells_done} by ${status().method_version}`;
  const audit = follow(
    signal,
    "audit",
    () => !isActive(status()) && { path: `${view.path}/audit`, version: version() },
  );
  const row = ({ name, confirmed, contradicted, slack, sharpness }) => [
    name,
    confirmed,
    contradicted,
    slack === null ? "-" : `${Math.round(100 * slack)}%`,
    sharpness,
  ];
  const draw = (answer, error) => {
    if (error) return failure(error);
    const header = ["claim", "confirmed", "contradicted", "slack", "finding"];
    return answer?.claims.length > 0 && [html("h2", {}, "Claims, on this grid"), table(header, answer.claims.map(row))];
  };
  return live(signal, html("section", { id: "audit" }), () => [audit.now().answer, audit.now().error], draw);
}

export function explorer(signal, status) {
  const view = new View(signal, status);
  const cell = cellPanel(signal, view);
  function open(values) {
    choose({ cell: asWords(values) });
    if (cell.getBoundingClientRect().top > innerHeight - IN_SIGHT) cell.scrollIntoView({ block: "start" });
  }
  const ofTheSlice = (element, draw) =>
    live(
      signal,
      element,
      () => [view.last(), view.curves().answer],
      (slice, curves) => slice && draw(slice, curves ?? []),
    );
  const links = (isCurrent, query) => isCurrent && downloads(status().id, "sweep", query);
  const hasSamples = status().axes.sample?.start === null;
  const mapPanel = html(
    "section",
    {},
    controls(signal, view),
    live(
      signal,
      html("div"),
      () => [view.error() ?? view.curves().error],
      (error) => error && failure(error),
    ),
    map(signal, view, open),
    ofTheSlice(html("p", { id: "thinned", class: "caution" }), thinning),
    ofTheSlice(html("p", { class: "caution" }), failures),
    ofTheSlice(html("div", { class: "row legend" }), legend),
    readout(signal, view),
    refinement(signal, view, status),
    live(signal, html("div", { class: "row downloads" }), () => [Boolean(view.now()), view.whole()], links),
  );
  const beside = html(
    "div",
    { class: "stack" },
    cell,
    hasSamples && findings(signal, status),
    claims(signal, view, status),
  );
  return html("div", { class: "columns" }, mapPanel, beside);
}
