// Showing the view that the address names. Each is a function of its signal, which aborts on leaving it.
import { readAddress } from "./address.js";
import { showBanner } from "./banner.js";
import { html } from "./dom.js";
import { editor } from "./editor/editor.js";
import { gallery } from "./gallery.js";
import { list } from "./list.js";
import { freshView, state, update } from "./state.js";
import { sweep } from "./sweep/sweep.js";

const VIEWS = new Map([
  ["", gallery],
  ["new", editor],
  ["draft", editor],
  ["edit", editor],
  ["sweeps", list],
  ["sweep", sweep],
]);

let visit = null;

function route() {
  visit?.abort();
  visit = new AbortController();
  const address = readAddress();
  const view = VIEWS.get(address.view);
  update({ ...freshView(), address, notice: view ? null : "That address is incomplete, so here is the start." });
  document.querySelector("main").replaceWith(html("main", {}, (view ?? gallery)(visit.signal)));
  scrollTo(0, 0);
}

showBanner(document.getElementById("banner"));
setInterval(() => update({ tick: state.tick + 1 }), 1000);
addEventListener("hashchange", route);
route();
