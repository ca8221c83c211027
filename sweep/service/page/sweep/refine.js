// Sweeping a box more finely, once its range and its cost have been shown.
import { linkTo } from "../address.js";
import { button, failure, html, live, soft } from "../dom.js";
import { cost, counted, number, subscripted } from "../format.js";
import { action, follow, request } from "../requests.js";
import { state, update } from "../state.js";
import { reachOf, valueAtPlace } from "./cells.js";

const PAUSE = 250; // milliseconds for which a box must keep still
const HINT = "Click a cell to open it. To sweep a part more finely, drag a box, or hold Shift with the arrows.";

// The body of the request: the very box that is drawn. Samples are all kept.
function boxOf(slice, status) {
  if (!slice || !state.box) return null;
  const reach = reachOf(slice, state.box);
  const sides = slice.shown.map((name, k) => [name, reach[k].map((place) => valueAtPlace(slice.axes[name], place))]);
  const real = sides.filter(([name]) => status.axes[name]?.start !== null);
  return real.length ? { box: Object.fromEntries(real), at: slice.at } : null;
}

function side({ label, digits }, { start, stop, num, finer }) {
  const range = `${label} from ${number(start, digits + 1)} to ${number(stop, digits + 1)}, in ${counted(num, "value")}`;
  return html("li", {}, subscripted(range), finer && `: ${number(finer, 2)} times as fine`);
}

export function refinement(signal, view, status) {
  const body = () => boxOf(view.now(), status());
  const preview = follow(signal, "preview", () => body() && { path: `${view.path}/refine/preview`, body: body() }, {
    delay: PAUSE,
  });
  const texts = () => preview.now().answer?.texts;
  const estimate = follow(signal, "estimate", () => texts() && { path: "/api/estimate", body: texts() });
  const run = action(async () => {
    location.hash = linkTo("sweep", (await request({ path: `${view.path}/refine`, body: body() })).id);
  });

  function draw(hasBox, planned, error, drawing) {
    if (!hasBox) return soft(HINT);
    if (!planned) return error ? failure(error) : soft("Working out the box…");
    const outlook = (estimated, problem) =>
      `${counted(planned.cells, "cell")}: ${estimated ? `${cost(estimated)}.` : (problem?.message ?? "estimating the time…")}`;
    return [
      html(
        "ul",
        {},
        Object.entries(planned.sides).map(([name, each]) => side(view.now().axes[name], each)),
      ),
      status().axes.sample?.start === null && soft("All the samples are kept."),
      live(drawing, html("p"), () => [estimate.now().answer, estimate.now().error], outlook),
      html(
        "div",
        { class: "row" },
        button("Sweep the box more finely", run, { class: "main" }),
        button("Drop the box", () => update({ box: null })),
      ),
    ];
  }
  return live(
    signal,
    html("div", { id: "refine", class: "stack" }),
    () => [Boolean(body()), preview.now().answer, preview.now().error],
    draw,
  );
}
