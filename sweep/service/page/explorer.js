// One sweep: its progress, its map, a chosen cell and the audit.
import { describeCell } from "./cell.js";
import { coalesced, html, measured, number, remember, request, select, showProblem, sweepLink, table } from "./dom.js";
import { cellOf, createMap } from "./map.js";

const pairs = (words) => Object.fromEntries(words.map((word) => word.split("=")).map(([name, value]) => [name, Number(value)]));
const words = (values) => Object.entries(values).map(([name, value]) => `${name}=${value}`);
const query = (values) => new URLSearchParams(words(values).map((word) => ["at", word]));

export async function explorer(main, id, state, left) {
  const base = `/api/sweeps/${id}`, title = html("h1"), bar = html("progress", { max: 1, value: 0, "aria-label": "Progress" });
  const progress = html("span", { id: "state", role: "status" }), readout = html("p", { class: "readout", "aria-live": "polite" });
  const [controls, downloads] = [html("div", { class: "row" }), html("div", { class: "row" })];
  const details = html("section", { id: "cell" }, html("p", { class: "soft" }, "Click a cell, or press Enter on it, to see its paths."));
  const audit = html("section", { id: "audit", hidden: true });
  const cancel = html("button", { hidden: true, onclick: () => request(`${base}/cancel`, {}) }, "Cancel");
  const warning = html("p", { role: "status" }), recompute = html("button", { onclick: async () => {
    await request(`${base}/recompute`, {});
    dispatchEvent(new Event("hashchange")); // the view starts afresh, and follows the run
  } });
  const notice = html("section", { id: "notice", hidden: true }, warning, recompute);
  const finer = html("button", { disabled: true, onclick: async () => {
    const [a, b] = box.map(valuesAt), sides = slice.shown.map((name) => [name, [a[name], b[name]].sort((p, q) => p - q)]);
    location.hash = sweepLink((await request(`${base}/refine`, { box: Object.fromEntries(sides), at: slice.at })).id);
  } }, "Sweep the box more finely");
  let slice, box, curves = [], curvesOf, controlsOf;

  const valuesAt = (cell) => ({ ...slice.at, ...Object.fromEntries(slice.shown.map((name, k) => [name, slice.axes[name].values[cell[k]]])) });
  const place = (at) => Object.entries(at).map(([name, value]) => `${slice.axes[name].label} = ${number(value)}`).join(", ");
  function keep(name, values) {
    state.delete(name);
    values.forEach((value) => state.append(name, value));
    remember(state);
  }

  const map = createMap({
    onPoint(cell) {
      if (!slice) return;
      const [fate, reason, rate, se] = ["fate", "reason", "invasion_rate", "invasion_rate_se"].map((name) => cellOf(slice, name, cell));
      const lines = slice.species.map((name, k) => `${name}: ${slice.fates[fate[k]]}${reason[k] ? ` (${slice.reasons[reason[k]]})` : ""}`
        .replaceAll("_", " ") + `, invasion rate ${measured(rate[k], se[k])}`);
      readout.textContent = [place(valuesAt(cell)), ...lines].join("\n");
    },
    onOpen(cell) {
      if (!slice) return;
      keep("cell", words(valuesAt(cell)));
      openCell();
    },
    onBox(corners) { finer.disabled = !(box = corners); },
  });

  function markCell() {
    const at = pairs(state.getAll("cell")), cell = slice.shown.map((name) => slice.axes[name].values.indexOf(at[name]));
    map.choose(cell.includes(-1) || Object.keys(slice.at).some((name) => slice.at[name] !== at[name]) ? null : [cell[0], cell[1] ?? 0]);
  }

  const openCell = coalesced(async () => {
    const at = pairs(state.getAll("cell")), heading = html("h2", {}, place(at));
    markCell();
    details.replaceChildren(heading, html("p", { class: "soft" }, "Simulating…"));
    details.replaceChildren(heading, ...describeCell(await request(`${base}/cell?${query(at)}`)));
  });

  function drawControls() {
    const names = Object.keys(slice.axes);
    const pickers = names.length < 3 ? [] : slice.shown.map((shown, k) => select("xy"[k], names.map((name) => [name, slice.axes[name].label]), shown, (name) => {
      const other = slice.shown[1 - k];
      keep("xy"[k], [name]);
      keep("xy"[1 - k], other ? [name === other ? shown : other] : []);
      keep("at", []);
      refresh();
    }));
    const sliders = Object.entries(slice.at).map(([name, value]) => {
      const { values, label } = slice.axes[name], shown = html("output", {}, number(value));
      const oninput = ({ target }) => {
        shown.textContent = number(values[target.value]);
        keep("at", words({ ...slice.at, ...pairs(state.getAll("at")), [name]: values[target.value] }));
        refresh();
      };
      const start = values.findIndex((each) => each >= value);
      return html("label", {}, label, html("input", { type: "range", min: 0, max: values.length - 1, value: start, oninput }), shown);
    });
    const focused = [...controls.querySelectorAll("select")].indexOf(document.activeElement);
    controls.replaceChildren(...pickers, ...sliders);
    controls.querySelectorAll("select")[focused]?.focus();
  }

  const refresh = coalesced(async () => {
    const view = new URLSearchParams([...state].filter(([name]) => name !== "cell")).toString();
    [slice, curves] = await Promise.all([request(`${base}/slice?${view}`), view === curvesOf ? curves : request(`${base}/curves?${view}`)]);
    curvesOf = view;
    map.draw(slice, curves);
    markCell();
    if (controlsOf !== String(slice.shown)) drawControls();
    controlsOf = String(slice.shown);
    const link = (path, label) => html("a", { href: `${base}/${path}`, download: "" }, label);
    downloads.replaceChildren("Download:", ...["png", "pdf", "svg"].map((kind) => link(`figure.${kind}?${query(slice.at)}`, kind.toUpperCase())),
      link("download/results.csv", "CSV"), link("download/results.nc", "NetCDF"),
      link("download/grid.toml", "grid file"), link("download/model.toml", "model file"));
  });

  async function showAudit() {
    const { claims } = await request(`${base}/audit`);
    audit.hidden = !claims.length;
    audit.replaceChildren(html("h2", {}, "Claims, on this grid"), table(["claim", "confirmed", "contradicted", "slack", ""],
      claims.map((c) => [c.name, c.confirmed, c.contradicted, c.slack === null ? "–" : `${Math.round(100 * c.slack)}%`, c.sharpness])));
  }

  let status = await request(base), drawn;
  main.append(html("div", { class: "row" }, title, bar, progress, cancel), notice, html("div", { class: "columns" },
    html("section", {}, controls, map.element, map.legend, readout,
      html("div", { class: "row" }, finer, html("span", { class: "soft" }, "Drag a box, or hold Shift with the arrows.")), downloads),
    html("div", { class: "stack" }, details, audit)));
  while (!left.aborted) {
    const active = ["queued", "running"].includes(status.state);
    title.textContent = status.title;
    bar.value = status.progress;
    progress.textContent = `${status.state}: ${status.cells_done} of ${status.cells} cells${status.error ? `. ${status.error}` : ""}`;
    cancel.hidden = !active;
    if (warning.textContent !== (status.warning ?? "")) warning.textContent = status.warning;
    recompute.textContent = status.warning ? "Recompute, and discard these results" : "Finish recomputing";
    [warning.hidden, recompute.hidden] = [!status.warning, !status.can_recompute];
    notice.hidden = warning.hidden && recompute.hidden;
    const results = `${status.cells_done} cells of method ${status.method_version}`;
    if (status.has_results && results !== drawn) {
      await refresh();
      if (!drawn && slice && state.has("cell")) openCell();
      drawn = results;
    }
    if (!active) return status.has_results && showAudit();
    await new Promise((resume) => setTimeout(resume, 500));
    // A server that is restarting resumes the sweep, so keep asking.
    status = await request(base).then((fresh) => (showProblem(null), fresh), (error) => (showProblem(error), status));
  }
}
