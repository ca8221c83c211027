// A field for each parameter and start. An empty one keeps the model's own value, which it shows in grey.
import { bound, html, labelled, live, soft } from "../dom.js";
import { editEntry, form } from "../drafts.js";
import { subscripted } from "../format.js";

const HINT = "A formula such as 0.1*sqrt(scale) ties a value to a new name, which can then be an axis.";

// With any that were typed for a name that the model has lost: those stay until they are cleared.
function entriesOf(field, known) {
  const lost = Object.keys(form()[field]).filter((name) => !known.some((each) => each.name === name));
  return [...known, ...lost.map((name) => ({ name, label: name, own: "" }))].map((each) => {
    const isSwept = form().axes.some((axis) => axis.name === each.name) && field === "parameters";
    const taken = (isSwept && "swept") || (each.name in form().samples && "sampled");
    return { ...each, field, taken };
  });
}

const entries = (checks) => [
  ...entriesOf("parameters", checks.last().parameters),
  ...entriesOf("initial", checks.last().starts),
];

function valueField(signal, checks, { field, name, label, own, taken }) {
  const description = field === "initial" ? `start of ${name}` : name;
  const input = html("input", {
    name: `${field} ${name}`,
    "aria-label": description,
    placeholder: taken || own,
    title: own,
    disabled: Boolean(taken),
  });
  if (!taken)
    bound(
      signal,
      input,
      () => form()[field][name],
      (typed) => editEntry(field, name, typed),
    );
  return [
    labelled([subscripted(label), field === "initial" && "(0)"], input),
    checks.report(signal, field, name, { input }),
  ];
}

export function valueFields(signal, checks) {
  const draw = (_, drawing) => entries(checks).map((each) => valueField(drawing, checks, each));
  return [live(signal, html("div", { class: "fields" }), () => [JSON.stringify(entries(checks))], draw), soft(HINT)];
}
