// The address names the view, and holds all that is chosen in a sweep: #/VIEW/ID?QUERY.
import { state, update } from "./state.js";

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // it was cut off within an escape
  }
}

export function readAddress() {
  const [path, ...query] = location.hash.split("?");
  const [, view = "", id = ""] = path.split("/");
  return { view, id: decoded(id), query: new URLSearchParams(query.join("?")) };
}

export const linkTo = (view, id) => `#/${view}/${encodeURIComponent(id)}`;

// Without leaving the view, and with no new step in the history.
export function replaceAddress(link) {
  update({ address: { ...state.address, query: new URLSearchParams(link.split("?")[1]) } });
  try {
    history.replaceState(null, "", link);
  } catch {
    // Browsers limit how often it may change, as a slider can find.
  }
}

// Each change is a list of values. An empty one removes the name.
export function choose(changes) {
  const query = new URLSearchParams(state.address.query);
  for (const [name, values] of Object.entries(changes)) {
    query.delete(name);
    for (const value of values) query.append(name, value);
  }
  replaceAddress(`${linkTo(state.address.view, state.address.id)}?${query}`);
}

// Values of axes are written as AXIS=VALUE.
export const asWords = (values) => Object.entries(values).map(([name, value]) => `${name}=${value}`);

export function chosenValues(name) {
  const pairs = state.address.query.getAll(name).map((word) => word.split("="));
  return Object.fromEntries(pairs.map(([axis, value]) => [axis, Number(value)]));
}
