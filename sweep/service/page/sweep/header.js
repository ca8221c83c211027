// A sweep's name, outline and progress, and all that can be done with it.
import { linkTo } from "../address.js";
import { ask, button, html, labelled, live, soft } from "../dom.js";
import { isActive, outline, progressOf } from "../outline.js";
import { action, request, sweepPath } from "../requests.js";
import { state, update } from "../state.js";

async function tell(id, verb, body = {}) {
  await request({ path: `${sweepPath(id)}/${verb}`, body });
  update({ tick: state.tick + 1 });
}

async function rename({ id, name }) {
  const input = html("input", { value: name, maxlength: 200, onfocus: () => input.select() });
  const details = [labelled("Name", input), soft("Its files and figures keep their title.")];
  if (await ask("Rename this sweep", details, "Rename")) await tell(id, "rename", { name: input.value });
}

async function remove({ id, name }) {
  const details = soft(`The results of "${name}" will be gone for good. Files of your own in its folder stay.`);
  if (!(await ask("Delete this sweep?", details, "Delete"))) return;
  const { kept } = await request({ path: sweepPath(id), method: "DELETE" });
  const others = kept.length > 5 ? " and more" : "";
  const notice = `"${name}" is deleted.${kept.length ? ` Its folder still holds ${kept.slice(0, 5).join(", ")}${others}.` : ""}`;
  addEventListener("hashchange", () => update({ notice }), { once: true });
  location.hash = "#/sweeps";
}

function buttons(status) {
  const doing = (text, work) =>
    button(
      text,
      action(() => work(status)),
      { name: text },
    );
  return [
    isActive(status) && doing("Stop", ({ id }) => tell(id, "cancel")),
    status.can_resume && doing("Resume", ({ id }) => tell(id, "resume")),
    html("a", { href: linkTo("edit", status.id), class: "button" }, "Open in the editor"),
    doing("Rename", rename),
    !isActive(status) && doing("Delete", remove),
  ];
}

function olderMethod({ id, warning, can_recompute }) {
  const offer = warning ? "Recompute, and discard these results" : "Finish recomputing";
  const recompute =
    can_recompute &&
    button(
      offer,
      action(() => tell(id, "recompute")),
    );
  return (warning || recompute) && html("section", { id: "notice" }, warning && html("p", {}, warning), recompute);
}

function progress(status) {
  const isUnknown = status.kind === "referee" && status.state === "running";
  const bar =
    status.state !== "done" &&
    html("progress", { max: 1, value: !isUnknown && String(status.progress), "aria-label": "Progress" });
  return [bar, html("span", { id: "state" }, progressOf(status), status.error && `. ${status.error}`)];
}

export function header(signal, status) {
  // Each part is drawn again only when these of its status change, so that no button is replaced under the pointer.
  const part = (element, names, draw) =>
    live(
      signal,
      element,
      () => names.map((name) => JSON.stringify(status()[name])),
      () => draw(status()),
    );
  return [
    html(
      "div",
      { class: "row apart" },
      part(html("h1"), ["name"], ({ name }) => name),
      part(html("div", { class: "row" }), ["name", "state", "can_resume"], buttons),
    ),
    part(html("div", { id: "outline" }), ["name", "axes", "changed", "parent", "created"], outline),
    part(html("div", { class: "row", role: "status" }), ["state", "cells_done", "cells", "error"], progress),
    part(html("div"), ["warning", "can_recompute"], olderMethod),
  ];
}
