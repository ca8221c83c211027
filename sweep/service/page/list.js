// Every sweep under the server's root, the latest first.
import { linkTo } from "./address.js";
import { failure, html, live, soft } from "./dom.js";
import { outline, progressOf } from "./outline.js";
import { follow } from "./requests.js";
import { state } from "./state.js";

function entry(status) {
  const progress = progressOf(status) + (status.warning ? ", by another version of the method" : "");
  const name = html("a", { href: linkTo("sweep", status.id) }, status.name);
  return html("li", { class: "card" }, html("div", { class: "row apart" }, name, progress), outline(status));
}

export function list(signal) {
  const sweeps = follow(signal, "sweeps", () => ({ path: "/api/sweeps?kind=all", version: state.tick >> 1 }));
  function draw() {
    const { answer, error } = sweeps.now();
    if (!answer) return error ? failure(error) : soft("Loading…");
    if (!answer.length) return html("p", {}, "There are none yet. ", html("a", { href: "#/" }, "Start one."));
    const ordered = answer.toSorted((one, other) => other.created - one.created);
    return html("ul", { class: "stack" }, ordered.map(entry));
  }
  const pick = () => [JSON.stringify(sweeps.now().answer), sweeps.now().error?.message];
  return [html("h1", {}, "Sweeps"), live(signal, html("div", { id: "sweeps" }), pick, draw)];
}
