// The axes. One whose name the model has lost stays, with a message, until the user says what it is now.
import { bound, button, html, labelled, live, select, soft } from "../dom.js";
import { edit, editEntry, form } from "../drafts.js";
import { action, request } from "../requests.js";
import { state } from "../state.js";

const SCALES = [
  ["linear", "linear"],
  ["log", "log"],
  ["list", "a list"],
];
const START = "start of "; // before a state, among the choices

const change = (index, fields) => edit({ axes: form().axes.with(index, { ...form().axes[index], ...fields }) });

const variables = (checks) => [...checks.last().tied, ...checks.last().parameters];

// What is not swept yet, each as [value, text].
function freeChoices(checks) {
  const isFree = ({ name }) => !form().axes.some((axis) => axis.name === name) && !(name in form().samples);
  const isUntied = ({ name }) => !checks.last().tied.some((tied) => tied.name === form().initial[name]);
  const starts = checks.last().starts.filter(isFree).filter(isUntied);
  return [
    ...variables(checks)
      .filter(isFree)
      .map(({ name }) => [name, name]),
    ...starts.map(({ name }) => [START + name, START + name]),
  ];
}

// A start is swept through a new name, to which it is tied. What was typed for it is set aside meanwhile.
function nameFor(choice, checks) {
  if (!choice.startsWith(START)) return choice;
  const own = choice.slice(START.length);
  let name = `${own}0`;
  while ([...variables(checks), ...checks.last().starts].some((each) => each.name === name)) name += "_";
  edit(
    { initial: { ...form().initial, [own]: name } },
    { aside: { ...state.draft.aside, [name]: form().initial[own] } },
  );
  return name;
}

const setAside = (name) => state.draft.aside?.[name] ?? "";

function untie(name) {
  for (const [own, typed] of Object.entries(form().initial))
    if (typed === name) editEntry("initial", own, setAside(name));
}

// About the value that was typed, or else the model's own.
async function giveUsualRange(index) {
  const axis = form().axes[index];
  const parameters = { [axis.name]: setAside(axis.name), ...form().parameters };
  const usual = await request({ path: "/api/forms/axis", body: { form: { ...form(), parameters }, name: axis.name } });
  const place = state.draft ? form().axes.indexOf(axis) : -1; // unless it has been changed meanwhile
  if (place >= 0) change(place, { ...usual, num: axis.num || usual.num });
}

function axisRow(signal, checks, index) {
  const { name, scale } = form().axes[index];
  const input = (part) =>
    bound(
      signal,
      html("input", { name: `${part} ${index}` }),
      () => form().axes[index]?.[part],
      (typed) => change(index, { [part]: typed }),
    );
  const inputs = Object.fromEntries(
    (scale === "list" ? ["values"] : ["start", "stop", "num"]).map((part) => [part, input(part)]),
  );
  const rename = action(async (choice) => {
    const wasLost = !variables(checks).some((each) => each.name === name);
    untie(name);
    change(index, { name: nameFor(choice, checks) });
    if (!wasLost) await giveUsualRange(index);
  });
  function remove() {
    untie(name);
    edit({ axes: form().axes.toSpliced(index, 1) });
  }
  const naming = select(`name ${index}`, [[name, name], ...freeChoices(checks)], name, rename);
  return html(
    "div",
    { class: "axis", role: "group", "aria-label": `Axis ${index + 1}` },
    labelled("sweep", naming, { class: "field name" }),
    labelled(
      "spacing",
      select(`scale ${index}`, SCALES, scale, (chosen) => change(index, { scale: chosen })),
      { class: "field spacing" },
    ),
    Object.entries(inputs).map(([part, control]) => labelled(part, control, { class: `field ${part}` })),
    button("✕", remove, { "aria-label": `Remove the axis ${name}` }),
    checks.report(signal, "axes", name, { ...inputs, name: naming }),
    name in form().samples && soft(`This axis is not used while ${name} is sampled.`),
  );
}

export function axisFields(signal, checks) {
  const add = action(async () => {
    const axis = {
      name: nameFor(freeChoices(checks)[0][0], checks),
      scale: "linear",
      start: "",
      stop: "",
      num: "",
      values: "",
    };
    edit({ axes: [...form().axes, axis] });
    await giveUsualRange(form().axes.length - 1);
  });
  return live(
    signal,
    html("div", { class: "stack" }),
    () => [
      JSON.stringify([
        form().axes.map(({ name, scale }) => [name, scale, name in form().samples]),
        freeChoices(checks),
      ]),
    ],
    (_, drawing) => [
      form().axes.map((_, index) => axisRow(drawing, checks, index)),
      checks.report(drawing, "axes"),
      html("div", {}, button("Add an axis", add, { name: "add", disabled: !freeChoices(checks).length })),
    ],
  );
}
