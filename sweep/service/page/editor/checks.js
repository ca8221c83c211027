// What the server makes of the open draft.
import { html, live } from "../dom.js";
import { form } from "../drafts.js";
import { follow } from "../requests.js";
import { watch } from "../state.js";

const PAUSE = 300; // milliseconds without a change, before a draft is sent
const NOTHING = { title: "", parameters: [], starts: [], tied: [], species: [], observables: [] };

export class Checks {
  constructor(signal) {
    this.source = follow(signal, "check", () => ({ path: "/api/forms/check", body: { form: form() } }), {
      delay: PAUSE,
    });
  }

  // Of the draft as it stands, once that has come.
  now() {
    return this.source.now().answer;
  }

  error() {
    return this.source.now().error;
  }

  // It may be a few keys behind, which will do for offering names.
  last() {
    return this.source.last().answer ?? NOTHING;
  }

  // In a field of the form, or in one of its entries.
  mistakeIn(field, name = "") {
    const { mistake } = this.last();
    return mistake?.field === field && mistake.name === name ? mistake : null;
  }

  // An element that tells of that mistake. Of the `controls`, by part, it marks the one at fault or else all.
  report(signal, field, name = "", controls = {}, label = name) {
    const pick = () => [this.mistakeIn(field, name)?.message, this.mistakeIn(field, name)?.part];
    watch(signal, pick, (message, part) => {
      for (const [own, control] of Object.entries(controls)) {
        control.setAttribute("aria-invalid", String(Boolean(message) && (own === part || !(part in controls))));
      }
    });
    const draw = (message, part) =>
      message &&
      [part !== "name" && (part || label), message]
        .filter(Boolean)
        .join(/^(is|must|holds|has|needs) /.test(message) ? " " : ": ");
    return live(signal, html("p", { class: "mistake", role: "alert" }), pick, draw);
  }
}
