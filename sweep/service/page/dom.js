// Elements and requests. Text only ever becomes text nodes, so a user's words cannot become markup.
const builder = (namespace) => (tag, attributes = {}, ...children) => {
  const element = document.createElementNS(namespace, tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
};
export const html = builder("http://www.w3.org/1999/xhtml");
export const svg = builder("http://www.w3.org/2000/svg");
export const mathml = builder("http://www.w3.org/1998/Math/MathML");

export function table(header, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("div", { class: "scroll", hidden: !rows.length },
    html("table", {}, html("thead", {}, row("th", header)), html("tbody", {}, rows.map((cells) => row("td", cells)))));
}

export function select(label, options, value, onchange) {
  const choices = options.map(([key, text]) => html("option", { value: key, selected: key === value }, text));
  return html("label", {}, label, html("select", { onchange: (event) => onchange(event.target.value) }, choices));
}

export function number(value, digits = 4) {
  if (typeof value !== "number") return { inf: "inf", "-inf": "−inf" }[value] ?? "-";
  const rounded = Number(value.toPrecision(digits));
  const extreme = rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e6);
  return (extreme ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

const UNREADABLE = 1e4; // an error of this size that also exceeds its value says only that a run had not settled
const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));

// A value to the digits that its error supports, 2 to 6 of them. The command line's output.py has the same rule.
export function measured(value, se) {
  if (typeof value !== "number" || se === null) return number(value, 6);
  if (se === "inf" || (se >= UNREADABLE && se > Math.abs(value))) return `${number(value, 2)} (unsettled)`;
  const supported = value && se ? 2 + magnitude(value) - magnitude(se) : 6;
  return `${number(value, Math.min(Math.max(supported, 2), 6))} ± ${number(se, 2)}`;
}

export async function request(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

export function showProblem(error) {
  const banner = document.getElementById("problem");
  banner.textContent = error?.message ?? "";
  banner.hidden = !error;
}

// One run at a time. Calls that come meanwhile become a single further run, after which all is up to date.
export function coalesced(work) {
  let busy = false, again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    while (again) {
      again = false;
      await work().catch(showProblem);
    }
    busy = false;
  };
}

export const sweepLink = (id) => `#/sweep/${encodeURIComponent(id)}`;
export const remember = (query) => history.replaceState(null, "", `${location.hash.split("?")[0] || "#/new"}?${query}`);
