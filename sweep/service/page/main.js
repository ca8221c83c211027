// Routes. The address holds all of a view's state.
import { html, request, showProblem, sweepLink, table } from "./dom.js";
import { editor } from "./editor.js";
import { explorer } from "./explorer.js";

async function listing(main, left) {
  let shown;
  while (!left.aborted) {
    const sweeps = await request("/api/sweeps");
    if (JSON.stringify(sweeps) !== shown) {
      const rows = sweeps.map((s) => [html("a", { href: sweepLink(s.id) }, s.title), s.id,
        s.warning ? `${s.state}, by another version of the method` : s.state, `${s.cells_done} of ${s.cells}`]);
      main.replaceChildren(html("section", {}, html("h1", {}, "Sweeps"),
        rows.length ? table(["title", "id", "state", "cells"], rows) : html("p", {}, "There are none yet.")));
      shown = JSON.stringify(sweeps);
    }
    await new Promise((resume) => setTimeout(resume, 2000));
  }
}

let leave = new AbortController();
function route() {
  leave.abort();
  leave = new AbortController();
  showProblem(null);
  const [path, query] = location.hash.split("?");
  const [, view, id] = path.split("/");
  const main = html("main"), state = new URLSearchParams(query);
  document.querySelector("main").replaceWith(main);
  if (view === "sweep") explorer(main, id, state, leave.signal).catch(showProblem);
  else if (view === "sweeps") listing(main, leave.signal).catch(showProblem);
  else editor(main, state, leave.signal).catch(showProblem);
}
addEventListener("hashchange", route);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  showProblem(event.reason);
});
route();
