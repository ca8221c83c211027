// A new sweep: the model, its axes and the cost.
import { coalesced, html, number, remember, request, select, sweepLink } from "./dom.js";
import { typesetModel } from "./typeset.js";

const OWN = `title = "Logistic growth"

[parameters]
r = 0.5
sigma = 0.3

[equations]
dx = "x*(r - x) dt + sigma*x dB"

[initial]
x = 0.5

[thresholds]
growth = "r - sigma^2/2"
`;

// The line of a file that an error's key names, with the word at its column marked.
function excerpt(area, { key, column }) {
  const lines = area.value.split("\n"), [section, ...rest] = key.split(".");
  const isEvent = section === "events" && rest.length > 0, header = isEvent ? `events.${rest[0]}` : section;
  const name = (isEvent ? rest[1] ?? header : rest.findLast((part) => !/^\d+$/.test(part)) ?? section).replaceAll(" ", "");
  const headers = lines.flatMap((line, index) => (line.replaceAll(/[[\]\s"]/g, "") === header ? [index] : []));
  const from = headers[section === "claims" ? rest[0] - 1 : 0] ?? 0;
  const at = key.startsWith("line ") ? key.slice(5) - 1
    : lines.findIndex((line, index) => index >= from && line.split("=")[0].replaceAll(/["[\]\s]/g, "") === name);
  if (!lines[at]) return [];
  const line = lines[at], entries = [...line.matchAll(/([\p{L}\p{N}_]+)"?\s*=/gu)];
  const entry = entries.slice(1).find((found) => /^[^=]*=\s*\{/.test(line) && found[1] === rest.at(-1));
  const equals = line.indexOf("=", entry?.index), quote = line.slice(equals).search(/["']/);
  const start = column === null || quote < 0 ? 0 : Math.min(equals + quote + 1 + column, line.length - 1);
  const end = start ? start + line.slice(start).match(/^[\p{L}\p{N}_.]+|./u)[0].length : line.length;
  const go = () => {
    const offset = lines.slice(0, at).join("\n").length + (at > 0);
    area.focus();
    area.setSelectionRange(offset + start, offset + end);
  };
  return [html("pre", {}, line.slice(0, start), html("mark", {}, line.slice(start, end)), line.slice(end)),
    html("button", { onclick: go }, `Go to line ${at + 1}`)];
}

export async function editor(main, state, left) {
  const models = await request("/api/models");
  let name = state.get("model") ?? "mortality", axes = JSON.parse(state.get("axes") ?? "null"), parameters = {}, timer;
  const paper = () => models.find((model) => model.name === name);
  const text = html("textarea", { rows: 24, wrap: "off", spellcheck: "false", "aria-label": "Model file", oninput: edited });
  const more = html("textarea", { rows: 4, spellcheck: "false", "aria-label": "Further settings", oninput: edited,
    placeholder: "[simulation]\nreplicates = 64" });
  const [equations, rows, modelMistake, gridMistake] = ["scroll", "stack", "mistake", "mistake"].map((kind) => html("div", { class: kind }));
  const cost = html("p", { id: "cost", role: "status" });
  const run = html("button", { class: "main", disabled: true, onclick: async () => {
    location.hash = sweepLink((await request("/api/sweeps", submission())).id);
  } }, "Run");

  function submission() {
    const builtIn = text.value === paper()?.text, quoted = JSON.stringify;
    const value = (typed) => (/^-?(0|[1-9]\d*)(\.\d+)?$/.test(typed) ? typed : quoted(typed));
    const lines = axes.map((axis) => `${/^\w+$/.test(axis.name) ? axis.name : quoted(axis.name)} = { start = ${value(axis.start)}, `
      + `stop = ${value(axis.stop)}, num = ${value(axis.num)}${axis.scale === "log" ? ', scale = "log"' : ""} }`);
    const grid = `model = ${quoted(builtIn ? name : "model.toml")}\n${more.value}\n[axes]\n${lines.join("\n")}\n`;
    return builtIn ? { grid } : { grid, model: text.value };
  }

  const rangeOf = (key) => ({ name: key, start: "0", stop: String(Number((2 * parameters[key] || 1).toPrecision(3))), num: "32" });
  const unused = () => Object.keys(parameters).filter((key) => !axes.some((axis) => axis.name === key));

  function drawAxes() {
    const change = (action) => (value) => { action(value); drawAxes(); edited(); };
    const focused = [...rows.querySelectorAll("select, input, button")].indexOf(document.activeElement);
    rows.replaceChildren(...axes.map((axis, index) => {
      const field = (label, key) => html("label", {}, label,
        html("input", { value: axis[key], oninput: (event) => { axis[key] = event.target.value; edited(); } }));
      return html("div", { class: "row", role: "group", "aria-label": `Axis ${index + 1}` },
        select("Sweep", [axis.name, ...unused()].map((key) => [key, key]), axis.name, change((key) => { axes[index] = rangeOf(key); })),
        field("from", "start"), field("to", "stop"), field("values", "num"),
        html("label", {}, html("input", { type: "checkbox", checked: axis.scale === "log",
          onchange: change((event) => { axis.scale = event.target.checked ? "log" : "linear"; }) }), "log"),
        html("button", { disabled: axes.length === 1, "aria-label": `Remove ${axis.name}`, onclick: change(() => axes.splice(index, 1)) }, "✕"));
    }), html("div", {}, html("button", { disabled: !unused().length, onclick: change(() => axes.push({ ...rangeOf(unused()[0]), num: "5" })) }, "Add an axis")));
    rows.querySelectorAll("select, input, button")[focused]?.focus();
  }

  const estimate = coalesced(async () => {
    if (run.disabled) return;
    const sent = submission(), found = await request("/api/estimate", sent);
    if (run.disabled || JSON.stringify(sent) !== JSON.stringify(submission())) return;
    cost.textContent = `${found.cells} cells: ${found.at_least ? "more than" : "about"} ${number(found.core_seconds, 2)} `
      + `core-seconds, and up to ${number(found.bytes / 1e6, 2)} MB.`;
  });

  const check = coalesced(async () => {
    const sent = submission(), found = await request("/api/check", { model: text.value, grid: sent.grid });
    if (left.aborted || JSON.stringify(sent) !== JSON.stringify(submission())) return;
    if (found.equations) equations.replaceChildren(...typesetModel(found), html("p", { class: "soft" }, found.species && `Species: ${found.species.join(", ")}`));
    if (found.parameters && JSON.stringify(found.parameters) !== JSON.stringify(parameters)) {
      parameters = found.parameters;
      axes = axes.filter((axis) => axis.name in parameters || more.value.includes(axis.name));
      if (!axes.length) axes = unused().slice(0, 2).map(rangeOf);
      drawAxes();
      if (sent.grid !== submission().grid) return void check();
    }
    const inModel = found.error?.file === "model";
    text.setAttribute("aria-invalid", inModel);
    modelMistake.replaceChildren(...(inModel ? [found.error.message, ...excerpt(text, found.error)] : []));
    gridMistake.replaceChildren(found.error && !inModel ? found.error.message : "");
    run.disabled = Boolean(found.error);
    cost.textContent = found.error ? "" : `${found.cells} cells: estimating the time…`;
    remember(new URLSearchParams({ model: name, axes: JSON.stringify(axes), more: more.value, ...(sent.model && { text: sent.model }) }));
    estimate();
  });

  function edited() {
    run.disabled = true;
    clearTimeout(timer);
    timer = setTimeout(check, 300);
  }

  function choose(chosen, keep) {
    name = chosen;
    text.value = (keep && state.get("text")) || (paper()?.text ?? OWN);
    more.value = (keep && state.get("more")) || "";
    const usual = Object.entries(paper()?.grids[0]?.axes ?? {});
    if (!keep || !axes) axes = usual.map(([key, axis]) => ({ name: key, start: `${axis.start}`, stop: `${axis.stop}`, num: `${axis.num}`, scale: axis.scale }));
    parameters = {};
    drawAxes();
    edited();
  }

  const choices = [...models.map((model) => [model.name, `${model.name} (${model.source})`]), ["", "My own model"]];
  modelMistake.setAttribute("role", "alert");
  main.append(html("h1", {}, "New sweep"), html("div", { class: "columns" },
    html("section", {}, select("Model", choices, name, choose), text, modelMistake),
    html("div", { class: "stack" },
      html("section", {}, html("h2", {}, "Equations"), equations),
      html("section", {}, html("h2", {}, "Axes"), rows,
        html("details", { open: Boolean(state.get("more")) }, html("summary", {}, "Further settings, as in a grid file"), more),
        gridMistake, html("div", { class: "row" }, run, cost)))));
  choose(name, true);
}
