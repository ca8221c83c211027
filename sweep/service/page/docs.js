// The OpenAPI description as a page, with an example of each route. The usual viewers load from other sites.
import { html } from "./dom.js";
import { request } from "./requests.js";

const IN_PATHS = { id: "$ID", kind: "png" };
const QUERIES = { slice: "?variable=mean_density&species=prey", cell: "?at=sigma2=0.5" };
const NAMES = { download: "results.csv", files: "phase.png" };

const api = await request({ path: "/openapi.json" });

const withCode = (text = "") => text.split("`").map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));

function typeOf(schema) {
  const alternatives = schema.enum ?? schema.anyOf?.map(typeOf);
  return alternatives?.join(", ") ?? schema.const ?? schema.type ?? "object";
}

function example(method, path, body) {
  const [, , , , part] = path.split("/");
  const filled = path.replace(/\{(\w+)\}/g, (_, name) => IN_PATHS[name] ?? NAMES[part]) + (QUERIES[part] ?? "");
  const shown = Object.entries(body?.properties ?? {}).filter(([, field]) => field.examples);
  const json = JSON.stringify(Object.fromEntries(shown.map(([name, field]) => [name, field.examples[0]])));
  const verb = method === "get" || body ? "" : ` -X ${method.toUpperCase()}`;
  const saving = /figure|download|files/.test(path) ? " -OJ" : "";
  return `curl${verb}${saving} "${location.origin}${filled}"${body ? ` -H "Content-Type: application/json" \\\n  -d '${json}'` : ""}`;
}

function describe(path, method, route) {
  const body = api.components.schemas[route.requestBody?.content["application/json"].schema.$ref.split("/").pop()];
  const row = (name, place, schema, isRequired, about) => {
    const kind = html("span", { class: "soft" }, ` (${place}; ${typeOf(schema)}${isRequired ? "; required" : ""}) `);
    return html("li", {}, html("code", {}, name), kind, withCode(about));
  };
  const rows = [
    ...(route.parameters ?? [])
      .filter((each) => each.name !== "id")
      .map((each) => row(each.name, each.in, each.schema, each.required, each.description)),
    ...Object.entries(body?.properties ?? {}).map(([name, field]) =>
      row(name, "body", field, body.required.includes(name), field.description),
    ),
  ];
  return html(
    "section",
    {},
    html("h3", {}, html("code", {}, `${method.toUpperCase()} ${path}`)),
    route.description.split("\n\n").map((paragraph) => html("p", {}, withCode(paragraph))),
    rows.length > 0 && html("ul", {}, rows),
    html("pre", { class: "listing" }, example(method, path, body)),
  );
}

const routes = Object.entries(api.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map((each) => [path, ...each]),
);
const groupOf = ([, , route]) => route.tags[0];
for (const group of new Set(routes.map(groupOf))) {
  const own = routes.filter((each) => groupOf(each) === group);
  document.querySelector("main").append(html("h2", {}, group), ...own.map((each) => describe(...each)));
}
