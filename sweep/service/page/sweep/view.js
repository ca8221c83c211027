// The slice of a sweep that the address asks for.
import { asWords, choose } from "../address.js";
import { follow, sweepPath } from "../requests.js";
import { state, update, watch } from "../state.js";

const PLACE = ["x", "y", "at"];
const SUBJECT = ["variable", "species", "claim"];

const queryOf = (names) => new URLSearchParams([...state.address.query].filter(([name]) => names.includes(name)));

export class View {
  constructor(signal, status) {
    this.path = sweepPath(status().id);
    this.slices = follow(signal, "slice", () => ({
      path: `${this.path}/slice?${queryOf([...PLACE, ...SUBJECT])}`,
      version: `${status().cells_done} of ${status().cells} by ${status().method_version}`,
    }));
    this.lines = follow(
      signal,
      "curves",
      () => this.last() && { path: `${this.path}/curves?${this.place()}`, version: status().cells },
    );
    watch(
      signal,
      () => [this.error()],
      (error) => this.fallBack(error),
    );
    watch(
      signal,
      () => [this.place()],
      () => update({ box: null }),
    );
  }

  // The slice that is asked for, once it has come.
  now() {
    return this.slices.now().answer;
  }

  // The one on the screen, which is dimmed while it is not that.
  last() {
    return this.slices.last().answer;
  }

  error() {
    return this.slices.now().error;
  }

  curves() {
    return this.lines.now();
  }

  // As a query, where the slice on the screen lies.
  place() {
    const { shown = [], at = {} } = this.last() ?? {};
    return String(
      new URLSearchParams([...shown.map((name, k) => ["xy"[k], name]), ...asWords(at).map((word) => ["at", word])]),
    );
  }

  // The same, with what it shows.
  whole() {
    return [this.place(), String(queryOf(SUBJECT))].filter(Boolean).join("&");
  }

  fallBack(error) {
    const names = [...PLACE, ...SUBJECT];
    if (error?.status !== 422 || !String(queryOf(names))) return;
    update({ notice: `The address does not fit this sweep, so this is its usual view. (${error.message})` });
    choose(Object.fromEntries(names.map((name) => [name, []])));
  }
}
