// What has gone wrong, or is worth telling. It stays in view, and goes when it no longer holds.
import { button, html, live } from "./dom.js";
import { follow } from "./requests.js";
import { state, update } from "./state.js";

const OFFLINE = "The server does not answer. Your drafts are kept in this browser, and the page keeps trying.";

function message(name, text) {
  const dismiss = button("Dismiss", () => update({ [name]: null }));
  return text && html("div", { class: `row ${name}` }, html("p", {}, text), dismiss);
}

export function showBanner(element) {
  const { signal } = new AbortController();
  follow(signal, "pulse", () => state.isOffline && { path: "/openapi.json", version: state.attempt });
  live(
    signal,
    element,
    () => [state.isOffline, state.problem, state.notice],
    (isOffline, problem, notice) => [
      isOffline && html("p", { class: "problem" }, OFFLINE),
      message("problem", problem),
      message("notice", notice),
    ],
  );
}
