// Elements. Text only ever becomes text nodes, so a user's words cannot become markup.
import { state, update, watch } from "./state.js";

const nodes = (children) => [children].flat(Number.POSITIVE_INFINITY).filter((child) => child || child === 0);

const builder =
  (namespace) =>
  (tag, attributes = {}, ...children) => {
    const element = document.createElementNS(namespace, tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value === true) element.setAttribute(name, "");
      else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, value);
    }
    element.append(...nodes(children));
    return element;
  };
export const html = builder("http://www.w3.org/1999/xhtml");
export const svg = builder("http://www.w3.org/2000/svg");
export const mathml = builder("http://www.w3.org/1998/Math/MathML");

const CONTROLS = "a, button, input, select, textarea";

// Fills the element with what `draw` makes of the picked values, whenever they change. The focus stays where it was.
// `draw` also gets a signal, last, which aborts when its drawing is replaced.
export function live(signal, element, pick, draw) {
  let drawing = null;
  signal.addEventListener("abort", () => drawing?.abort());
  watch(signal, pick, (...picked) => {
    const controls = () => [...element.querySelectorAll(CONTROLS)];
    const focused = controls().find((control) => control === document.activeElement);
    const [place, caret] = [controls().indexOf(focused), focused?.selectionStart];
    drawing?.abort();
    drawing = new AbortController();
    element.replaceChildren(...nodes(draw(...picked, drawing.signal)));
    const heir = controls().find((control) => control.name && control.name === focused?.name) ?? controls()[place];
    heir?.focus({ preventScroll: true });
    if (Number.isInteger(caret) && heir?.name === focused.name) heir.setSelectionRange?.(caret, caret);
  });
  return element;
}

// A control that shows `get()`, and hands what is typed to `set`.
export function bound(signal, control, get, set) {
  control.addEventListener("input", () => set(control.value));
  watch(
    signal,
    () => [get() ?? ""],
    (value) => {
      if (control.value !== value) control.value = value;
    },
  );
  return control;
}

export const labelled = (label, control, more = {}) =>
  html("label", { class: "field", ...more }, html("span", {}, label), control);

// Each option is [value, text].
export function select(name, options, value, choose) {
  const choices = options.map(([key, text]) => html("option", { value: key, selected: key === value }, text));
  return html("select", { name, onchange: (event) => choose(event.target.value) }, choices);
}

export const button = (text, onclick, more = {}) => html("button", { type: "button", onclick, ...more }, text);

export const soft = (...words) => html("p", { class: "soft" }, words);

export function table(header, rows) {
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const body = html(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  return (
    rows.length > 0 && html("div", { class: "scroll" }, html("table", {}, html("thead", {}, row("th", header)), body))
  );
}

// In the place of what the server refused or could not work out.
export function failure(error) {
  const again = error.status >= 409 && error.status !== 422;
  return html(
    "div",
    { class: "mistake", role: "alert" },
    html("p", {}, error.message),
    again && button("Try again", () => update({ attempt: state.attempt + 1 })),
  );
}

// Resolves to whether the user agreed.
export function ask(question, details, agreement) {
  const choices = [
    html("button", { value: "no", formnovalidate: true }, "Cancel"),
    html("button", { value: "yes", class: "main" }, agreement),
  ];
  const onkeydown = (event) => {
    if (event.key !== "Enter" || event.target.localName !== "input") return;
    event.preventDefault();
    choices[1].click();
  };
  const form = html("form", { method: "dialog", class: "stack", onkeydown }, html("h2", {}, question), details);
  form.append(html("div", { class: "row" }, choices));
  const dialog = document.body.appendChild(html("dialog", { "aria-label": question }, form));
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
