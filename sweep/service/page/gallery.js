// Where to start: one's own drafts, a new model, or any built-in grid.
import { linkTo } from "./address.js";
import { ask, button, failure, html, live, soft } from "./dom.js";
import { discardDraft, storedDrafts } from "./drafts.js";
import { moment, subscripted } from "./format.js";
import { follow } from "./requests.js";
import { state, update } from "./state.js";

const FIRST = "noise"; // the README's map

const card = (link, title, ...lines) => html("li", { class: "card" }, html("a", { href: link }, title), lines);

function draftCard({ id, form, edited }) {
  const title = form.title || form.model.match(/^title\s*=\s*["'](.+)["']/m)?.[1] || "Untitled";
  async function discard() {
    if (!(await ask("Discard this draft?", soft(`"${title}" will be gone. Its sweeps stay.`), "Discard"))) return;
    discardDraft(id);
    update({ tick: state.tick + 1 });
  }
  const axes = form.axes.map((axis) => axis.name).join(", ");
  const remove = button("Discard", discard, { "aria-label": `Discard ${title}` });
  return card(
    linkTo("draft", id),
    title,
    soft(form.kind === "sweep" ? "map" : form.kind, axes && ` over ${axes}`),
    soft(moment(edited)),
    remove,
  );
}

function gridCard({ name, title, source, about, axes }) {
  const sides = Object.entries(axes).map(([label, size]) => `${label} (${size})`);
  const origin = source ? `${title} (${source})` : title;
  return card(linkTo("new", name), name, html("p", {}, origin), soft(about), soft(subscripted(sides.join(" × "))));
}

const shelf = (heading, cards) => cards.length > 0 && [html("h2", {}, heading), html("ul", { class: "cards" }, cards)];

function yourDrafts() {
  const [run, open] = [true, false].map((wasRun) =>
    storedDrafts()
      .filter((draft) => Boolean(draft.wasRun) === wasRun)
      .map(draftCard),
  );
  const summary = html("summary", {}, `Drafts that you have run (${run.length})`);
  return [
    shelf("Your drafts", open),
    run.length > 0 && html("details", {}, summary, html("ul", { class: "cards" }, run)),
  ];
}

export function gallery(signal) {
  const source = follow(signal, "gallery", () => ({ path: "/api/gallery" }));
  const drafts = live(
    signal,
    html("div", { class: "stack" }),
    () => storedDrafts().map(({ id, edited }) => `${id} ${edited}`),
    yourDrafts,
  );
  const grids = live(
    signal,
    html("div", { class: "stack" }),
    () => [source.now().answer, source.now().error],
    (answer, error) => {
      if (!answer) return error ? failure(error) : soft("Loading the built-in grids…");
      const ordered = answer.grids.toSorted((one, other) => (other.name === FIRST) - (one.name === FIRST));
      return shelf("Or start from a built-in grid", ordered.map(gridCard));
    },
  );
  const own = html("a", { href: "#/new", class: "button main" }, "Write your own model");
  return [html("div", { class: "row" }, html("h1", {}, "Start"), own), drafts, grids];
}
