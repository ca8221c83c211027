// One sweep, of any kind: what it is, what can be done with it, and its results.
import { failure, html, live, soft } from "../dom.js";
import { follow, sweepPath } from "../requests.js";
import { state } from "../state.js";
import { explorer } from "./explorer.js";
import { findings } from "./findings.js";
import { header } from "./header.js";

export function sweep(signal) {
  const { id } = state.address;
  const source = follow(signal, "status", () => id && { path: sweepPath(id), version: state.tick });
  let known = null; // for what is still drawn in the moment after the sweep has gone
  const status = () => {
    known = source.now().answer ?? known;
    return known;
  };
  const isGone = () => !id || source.now().error?.status === 404;

  function draw(kind, hasResults, gone, error, drawing) {
    if (gone)
      return html(
        "p",
        {},
        `There is no sweep "${id}". It may have been deleted. `,
        html("a", { href: "#/sweeps" }, "See those that there are."),
      );
    if (!kind) return error ? failure(source.now().error) : soft("Loading…");
    return [header(drawing, status), hasResults && (kind === "sweep" ? explorer : findings)(drawing, status)];
  }
  const pick = () => [status()?.kind, status()?.has_results, isGone(), !status() && source.now().error?.message];
  return live(signal, html("div", { class: "stack" }), pick, draw);
}
