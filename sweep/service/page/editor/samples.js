// Samples from a CSV file. The browser reads the file, and a sweep is sent its values.
import { button, html, labelled, live, soft } from "../dom.js";
import { edit, form } from "../drafts.js";
import { counted } from "../format.js";
import { action, request } from "../requests.js";
import { state } from "../state.js";

// In the encodings that the command line reads.
function textOf(bytes) {
  const wide = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  try {
    return new TextDecoder(wide ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

async function read(input) {
  const [file] = input.files;
  if (!file) return;
  const text = textOf(new Uint8Array(await file.arrayBuffer()));
  input.value = "";
  if (text.includes("\0")) throw new Error(`${file.name} is not text. Save its sheet as CSV.`);
  const { values, notices } = await request({
    path: "/api/forms/samples",
    body: { form: form(), name: file.name, text },
  });
  edit({ samples: values }, { table: { name: file.name, notices } });
}

function summary(samples, table) {
  const [first] = Object.values(samples);
  if (!first) {
    const input = html("input", {
      type: "file",
      accept: ".csv,.tsv,.txt",
      onchange: action(({ target }) => read(target)),
    });
    return labelled("Samples from a CSV file, in place of axes or beside them", input);
  }
  const words = `${counted(first.length, "sample")} of ${Object.keys(samples).join(", ")}${table ? `, from ${table.name}` : ""}.`;
  const remove = button("Remove the samples", () => edit({ samples: {} }, { table: null }));
  return [html("div", { class: "row" }, words, remove), table?.notices.map((notice) => soft(notice))];
}

export function sampleFields(signal, checks) {
  const element = live(signal, html("div", { class: "stack" }), () => [form().samples, state.draft.table], summary);
  return [element, checks.report(signal, "samples")];
}
