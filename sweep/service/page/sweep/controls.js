// Choosing what the map shows, over which axes, and where the others are held.
import { asWords, choose, chosenValues } from "../address.js";
import { button, html, labelled, live, select } from "../dom.js";
import { number, subscripted } from "../format.js";
import { state, watch } from "../state.js";

const FATES = { label: "who lives and dies", variable: null, species: null, claim: null };
const SUBJECT = ["variable", "species", "claim"];

function subjectPicker({ choices }) {
  const all = [FATES, ...choices];
  const chosen = all.findIndex((each) => SUBJECT.every((name) => each[name] === state.address.query.get(name)));
  const show = (index) => choose(Object.fromEntries(SUBJECT.map((name) => [name, [all[index][name]].filter(Boolean)])));
  const options = all.map(({ label, claim }, index) => [index, claim ? `claim: ${label}` : label]);
  return labelled("Show", select("subject", chosen < 0 ? [[-1, "…"], ...options] : options, chosen, show), {
    class: "field subject",
  });
}

// Wherever an axis was held, it is held there again when it is next off the map.
function show(slice, [x, y]) {
  choose({ x: [x], y: y ? [y] : [], at: asWords({ ...slice.at, ...chosenValues("at") }) });
}

function axisPickers(slice) {
  const { shown, axes } = slice;
  const options = Object.entries(axes).map(([name, { label }]) => [name, label]);
  const picker = (name, k) => {
    const put = (chosen) => show(slice, shown.includes(chosen) ? shown.toReversed() : shown.with(k, chosen));
    return labelled(["across", "up"][k], select("xy"[k], options, name, put));
  };
  const swap = shown.length > 1 && button("Swap the axes", () => show(slice, shown.toReversed()), { name: "swap" });
  return [options.length > shown.length && shown.map(picker), swap];
}

function slider(signal, view, name) {
  const { values, label, digits } = view.last().axes[name];
  if (values.length < 2) return html("p", {}, subscripted(label), ` = ${number(values[0], digits)}`);
  const hold = (value) => choose({ at: asWords({ ...view.last().at, ...chosenValues("at"), [name]: value }) });
  const input = html("input", {
    type: "range",
    name,
    max: values.length - 1,
    "aria-label": name,
    oninput: () => hold(values[input.value]),
  });
  const output = html("output");
  const held = () => view.now()?.at[name] ?? chosenValues("at")[name] ?? view.last()?.at[name];
  watch(
    signal,
    () => [held()],
    (value) => {
      input.value = values.findLastIndex((each) => each <= value);
      output.textContent = number(value, digits);
      input.setAttribute("aria-valuetext", output.textContent);
    },
  );
  return html("label", { class: "slider" }, html("span", {}, subscripted(label)), input, output);
}

export function controls(signal, view) {
  const layout = () =>
    JSON.stringify([view.last()?.shown, Object.values(view.last()?.axes ?? {}).map((axis) => axis.size)]);
  const subject = () => SUBJECT.map((name) => state.address.query.get(name)).join();
  return live(
    signal,
    html("div", { class: "stack" }),
    () => [layout(), subject()],
    (_, __, drawing) => {
      const slice = view.last();
      const sliders = Object.keys(slice?.at ?? {}).map((name) => slider(drawing, view, name));
      return slice && [html("div", { class: "row controls" }, subjectPicker(slice), axisPickers(slice)), sliders];
    },
  );
}
