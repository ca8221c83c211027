// The results of a boundary, a risk, an optimum or a referee; and of samples, beside their map.
import { failure, html, live, soft, table } from "../dom.js";
import { follow, sweepPath } from "../requests.js";
import { state } from "../state.js";
import { downloads } from "./downloads.js";

const fileOf = (id, name) => `${sweepPath(id)}/files/${encodeURIComponent(name)}`;

function picture(id, file, caption) {
  const image = html("img", { src: fileOf(id, file), alt: caption ?? "The figure of these results" });
  const whole = html("a", { href: fileOf(id, file), title: "Download it, to see it at full size" }, image);
  return html("figure", {}, whole, caption && html("figcaption", { class: "soft" }, caption));
}

function block(id, { kind, text, words, header, rows, file, caption }) {
  if (kind === "heading") return html("h2", {}, text);
  if (kind === "listing") return html("pre", { class: "listing" }, text);
  if (kind === "table") return table(header, rows);
  if (kind === "picture") return picture(id, file, caption);
  return html(
    "p",
    {},
    words.map((piece) => (piece.is_code ? html("code", {}, piece.text) : piece.text)),
  );
}

function report({ id, kind }, { blocks, files }) {
  const pictures = kind === "referee" ? [] : files.filter((name) => name.endsWith(".png"));
  const written = files.filter((name) => !name.endsWith(".png")).map((name) => [name, fileOf(id, name)]);
  const links = kind !== "sweep" && html("div", { class: "row" }, downloads(id, kind, "", written));
  return [pictures.map((name) => picture(id, name)), blocks.map((each) => block(id, each)), links];
}

export function findings(signal, status) {
  const isDone = () => status().state === "done";
  const source = follow(
    signal,
    "findings",
    () => isDone() && { path: `${sweepPath(status().id)}/findings`, version: status().method_version },
  );
  const draw = (answer, error) => {
    if (error) return failure(error);
    return answer ? report(status(), answer) : soft("The results are shown once it has finished.");
  };
  // A picture that an outage kept from loading is asked for again with each attempt.
  const pick = () => [source.now().answer, source.now().error, state.attempt];
  return live(signal, html("section", { id: "findings" }), pick, draw);
}
