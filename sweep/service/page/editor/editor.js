// The editor: a model's text, and beside it the fields of a question about it.
import { linkTo } from "../address.js";
import { bound, button, failure, html, labelled, live, soft } from "../dom.js";
import { edit, followOtherTabs, form } from "../drafts.js";
import { cost, counted } from "../format.js";
import { unitOf } from "../outline.js";
import { action, follow, request } from "../requests.js";
import { state, watch } from "../state.js";
import { axisFields } from "./axes.js";
import { Checks } from "./checks.js";
import { openDraft } from "./opening.js";
import { questionFields } from "./question.js";
import { sampleFields } from "./samples.js";
import { textEditor } from "./text.js";
import { typesetModel } from "./typeset.js";
import { valueFields } from "./values.js";

const panel = (heading, ...content) => html("section", {}, html("h2", {}, heading), content);

function equations(signal, checks) {
  const element = html("div", { class: "scroll", id: "equations" });
  watch(
    signal,
    () => [!checks.now()],
    (isBehind) => element.setAttribute("aria-busy", String(isBehind)),
  );
  return live(
    signal,
    element,
    () => [JSON.stringify([checks.last().typeset, checks.last().species])],
    () => {
      const { typeset, species } = checks.last();
      if (!typeset) return soft("They are shown once the model can be read.");
      return [typesetModel(typeset), species.length > 0 && soft(`Species: ${species.join(", ")}`)];
    },
  );
}

function furtherSettings(signal, checks) {
  const text = textEditor(signal, checks, "more", "Further settings", "[simulation]\nreplicates = 64");
  const details = html("details", {}, html("summary", {}, "Further settings, as in a grid file"), text);
  watch(
    signal,
    () => [Boolean(form().more), checks.mistakeIn("more")],
    (hasText) => {
      details.open ||= hasText;
    },
  );
  return details;
}

function showMistake() {
  const report = document.querySelector(".columns .mistake:not(:empty)");
  report?.scrollIntoView({ block: "center" });
  (report?.querySelector("button") ?? document.querySelector("[aria-invalid=true]"))?.focus({ preventScroll: true });
  report?.querySelector("button")?.click();
}

function runner(signal, checks) {
  const sendable = () => checks.now()?.request;
  const estimate = follow(
    signal,
    "estimate",
    () => form().kind === "sweep" && sendable() && { path: "/api/estimate", body: sendable() },
  );
  const run = action(async () => {
    const path = form().kind === "sweep" ? "/api/sweeps" : `/api/${form().kind}`;
    const { id } = await request({ path, body: { ...sendable(), parent: state.draft.parent } });
    if (state.draft?.id) edit({}, { wasRun: true });
    location.hash = linkTo("sweep", id);
  });

  function outlook(checked, estimated, error) {
    if (error) return failure(error);
    if (!checked) return "Checking…";
    if (checked.mistake)
      return checked.mistake.field ? button("Show the mistake", showMistake) : failure(checked.mistake);
    const size = counted(checked.cells, form().kind === "referee" ? "sample" : unitOf(form().kind));
    return form().kind === "sweep"
      ? `${size}: ${estimated ? `${cost(estimated)}.` : "estimating the time…"}`
      : `${size}.`;
  }

  const start = button("Run", run, { class: "main" });
  watch(
    signal,
    () => [Boolean(sendable())],
    (isReady) => {
      start.disabled = !isReady;
    },
  );
  const pick = () => [checks.now(), estimate.now().answer, checks.error() ?? estimate.now().error];
  return html(
    "div",
    { class: "runner" },
    start,
    live(signal, html("div", { id: "cost", role: "status" }), pick, outlook),
  );
}

function workbench(signal) {
  const checks = new Checks(signal);
  const name = bound(
    signal,
    html("input", { name: "title" }),
    () => form().title,
    (title) => edit({ title }),
  );
  const naming = labelled("Name", name);
  const overGrid = [
    panel("Axes", axisFields(signal, checks), sampleFields(signal, checks)),
    panel("Parameters and starts", valueFields(signal, checks), furtherSettings(signal, checks)),
  ];
  watch(
    signal,
    () => [form().kind, checks.last().title],
    (kind, title) => {
      for (const each of [naming, ...overGrid]) each.hidden = kind === "referee";
      name.placeholder = title;
    },
  );
  const model = [
    panel("Model", textEditor(signal, checks, "model", "Model file")),
    panel("Equations", equations(signal, checks)),
  ];
  const question = [panel("Question", questionFields(signal, checks), naming), overGrid];
  return [
    html(
      "div",
      { class: "columns" },
      html("div", { class: "stack" }, model),
      html("div", { class: "stack" }, question),
    ),
    runner(signal, checks),
  ];
}

export function editor(signal) {
  const opening = openDraft(signal);
  followOtherTabs(signal);
  const draw = (isOpen, problem, drawing) => {
    if (isOpen) return workbench(drawing);
    return problem ? [failure({ message: problem }), html("a", { href: "#/" }, "Go to the start")] : soft("Loading…");
  };
  return live(signal, html("div", { class: "stack" }), () => [Boolean(state.draft), opening.problem()], draw);
}
