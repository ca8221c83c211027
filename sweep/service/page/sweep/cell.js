// The opened cell: its fates and their witnesses, its figure, thresholds and verdicts.
import { chosenValues } from "../address.js";
import { failure, html, live, soft, table } from "../dom.js";
import { measured, number, subscripted, words } from "../format.js";
import { follow } from "../requests.js";
import { state } from "../state.js";
import { nameOf } from "./cells.js";

const FEWEST_DIGITS = 6;

function listed(values, digits) {
  const pairs = Object.entries(values).map(([name, value]) => `${name} = ${number(value, digits)}`);
  return pairs.length > 0 && soft(subscripted(pairs.join(", ")));
}

function describe({ species, observables, sampled, figure, thresholds, verdicts }, digits) {
  const row = ([name, each]) => [
    name,
    each.fate + (each.reason === "none" ? "" : ` (${words(each.reason)})`),
    measured(each.invasion_rate, each.invasion_rate_se),
    measured(each.mean_density, each.mean_density_se),
  ];
  const witnessed = Object.entries(species).filter(([, each]) => each.witness);
  const means = Object.keys(observables).filter((name) => `${name}_se` in observables);
  return [
    listed(sampled, digits),
    table(["species", "fate", "invasion rate", "mean density"], Object.entries(species).map(row)),
    witnessed.map(([name, { fate, witness }]) => html("p", { class: "witness" }, `${name} is ${fate}: ${witness}.`)),
    html("img", { src: `data:image/png;base64,${figure}`, alt: "The cell's paths, long-run laws and phase portrait" }),
    table(
      ["observable", "mean"],
      means.map((name) => [name, measured(observables[name], observables[`${name}_se`])]),
    ),
    listed(thresholds, digits),
    table(["claim", "verdict"], Object.entries(verdicts)),
  ];
}

export function cellPanel(signal, view) {
  const asked = () => state.address.query.getAll("cell").map((word) => ["at", word]);
  const want = () => asked().length > 0 && { path: `${view.path}/cell?figure=true&${new URLSearchParams(asked())}` };
  const cell = follow(signal, "cell", want, { overtake: true });
  const heading = () => want() && view.last() && nameOf(view.last(), cell.now().answer?.at ?? chosenValues("cell"));

  function draw(isAsked, name, answer, error) {
    if (!isAsked) return soft("A cell that you open is shown here, with its paths.");
    const digits = Math.max(FEWEST_DIGITS, ...Object.values(view.last()?.axes ?? {}).map((axis) => axis.digits));
    return [
      name && html("h2", {}, subscripted(name)),
      answer ? describe(answer, digits) : error ? failure(error) : soft("Simulating…"),
    ];
  }
  return live(
    signal,
    html("section", { id: "cell" }),
    () => [Boolean(want()), heading(), cell.now().answer, cell.now().error],
    draw,
  );
}
