// What is asked of the model, and the options of each kind of question.
import { bound, html, labelled, live, select, soft } from "../dom.js";
import { edit, editEntry, form } from "../drafts.js";

// An option is chosen from a list, or else typed over a hint.
const SPECIES = { name: "species", label: "species", from: "species" };
const ALONG = { name: "along", label: "along", from: "axes" };
const TOLERANCE = { name: "tol", label: "half-width wanted", hint: "chosen for you" };
const KINDS = {
  sweep: { label: "Map", about: "Which species live or die in each cell.", options: [] },
  boundary: {
    label: "Boundary",
    about:
      "Where a species starts or stops persisting along one axis, with an interval. About 8 values on that axis will do.",
    options: [SPECIES, ALONG, TOLERANCE],
  },
  risk: {
    label: "Risk",
    about: "The chance that a species has fallen below a density by given times.",
    options: [
      SPECIES,
      { name: "level", label: "below the density" },
      { name: "times", label: "by the times" },
      { name: "paths", label: "paths in a cell", hint: "256" },
    ],
  },
  optimum: {
    label: "Optimum",
    about: "The value along one axis that maximises a long-run mean while every species persists.",
    options: [{ name: "variable", label: "maximise", from: "means" }, SPECIES, ALONG, TOLERANCE],
  },
  referee: {
    label: "Referee",
    about: "A search of all the model's parameters at once, within its [ranges], for a counterexample to each claim.",
    options: [
      { name: "samples", label: "samples", hint: "2048" },
      { name: "seed", label: "seed", hint: "0" },
    ],
  },
};

const listsOf = (checks) => ({
  species: checks.last().species,
  axes: form().axes.map((axis) => axis.name),
  means: [...checks.last().observables, "mean_density"],
});

function optionsOf({ kind, options }) {
  const needsNoSpecies = kind === "optimum" && options.variable !== "mean_density";
  return KINDS[kind].options.filter((option) => !(option === SPECIES && needsNoSpecies));
}

// An option with a single choice is chosen at once.
function ask(kind, checks) {
  const lists = listsOf(checks);
  const forced = KINDS[kind].options.filter(({ from }) => lists[from]?.length === 1);
  const options = Object.fromEntries(forced.map(({ name, from }) => [name, lists[from][0]]));
  edit({ kind, options: { ...form().options, ...options } });
}

function optionField(signal, checks, { name, label, from, hint }) {
  const set = (typed) => editEntry("options", name, typed);
  const chosen = form().options[name] ?? "";
  const choices = from && [...new Set([...listsOf(checks)[from], chosen])].map((each) => [each, each || "choose…"]);
  const control = from
    ? select(name, choices, chosen, set)
    : bound(signal, html("input", { name, placeholder: hint }), () => form().options[name], set);
  return [labelled(label, control), checks.report(signal, "options", name, { control }, `"${label}"`)];
}

export function questionFields(signal, checks) {
  const kinds = Object.entries(KINDS).map(([kind, { label }]) => [kind, label]);
  const chosen = () => optionsOf(form()).map(({ name, from }) => from && form().options[name]);
  return live(
    signal,
    html("div", { class: "stack" }),
    () => [form().kind, JSON.stringify([listsOf(checks), chosen()])],
    (kind, _, drawing) => [
      html(
        "div",
        { class: "lead" },
        labelled(
          "Kind",
          select("kind", kinds, kind, (chosen) => ask(chosen, checks)),
        ),
        soft(KINDS[kind].about),
      ),
      html(
        "div",
        { class: "fields wide" },
        optionsOf(form()).map((option) => optionField(drawing, checks, option)),
      ),
    ],
  );
}
