// The OpenAPI description as a page. The usual viewers load from other sites.
import { html, request, table } from "./dom.js";

const api = await request("/openapi.json");
const kind = (schema) => schema.enum?.join(" | ") ?? schema.type ?? schema.anyOf?.map(kind).join(" | ") ?? "";
for (const [path, methods] of Object.entries(api.paths)) {
  for (const [method, route] of Object.entries(methods)) {
    const rows = (route.parameters ?? []).map((p) => [p.name, p.in, kind(p.schema), p.required ? "yes" : "", p.description ?? ""]);
    const body = api.components.schemas[route.requestBody?.content["application/json"].schema.$ref.split("/").pop()];
    for (const [name, field] of Object.entries(body?.properties ?? {})) {
      rows.push([name, "JSON body", kind(field), body.required.includes(name) ? "yes" : "", field.description ?? ""]);
    }
    document.querySelector("main").append(html("section", {},
      html("h2", {}, html("code", {}, `${method.toUpperCase()} ${path}`)),
      html("p", {}, route.description),
      table(["name", "in", "type", "required", ""], rows)));
  }
}
