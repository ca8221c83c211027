// Links to a sweep's files.
import { html } from "../dom.js";
import { sweepPath } from "../requests.js";

// `view` is the query of the figure, and `written` are further [label, address].
export function downloads(id, kind, view, written = []) {
  const figures = ["png", "pdf", "svg"].map((format) => [format.toUpperCase(), `figure.${format}?${view}`]);
  const table = kind === "sweep" || kind === "risk" ? [["CSV", "download/results.csv"]] : [];
  const others = [
    ["NetCDF", "download/results.nc"],
    ["grid file", "download/whole-grid.toml"],
    ["model file", "download/model.toml"],
  ];
  const ofTheStore = kind === "referee" ? [] : [...figures, ...table, ...others];
  const links = [...ofTheStore.map(([label, path]) => [label, `${sweepPath(id)}/${path}`]), ...written];
  return ["Download:", links.map(([label, href]) => html("a", { href, download: true }, label))];
}
