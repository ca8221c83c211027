// Which draft the address stands for: #/draft/ID, #/new for a blank, #/new/GRID, or #/edit/SWEEP.
import { storedDraft } from "../drafts.js";
import { follow, sweepPath } from "../requests.js";
import { state, update, watch } from "../state.js";

const GONE = "This browser holds no such draft. Drafts stay in the browser in which they were typed.";

// A link may also hold a whole draft: #/new?model=NAME&text=TOML&axes=JSON&more=TOML.
function fromQuery({ blank, grids }, query) {
  const paper = grids.find((grid) => grid.model === query.get("model"))?.form ?? blank;
  let axes = paper.axes;
  try {
    const fields = ({ name, start, stop, num, scale }) => ({
      name,
      start,
      stop,
      num,
      scale: scale ?? "linear",
      values: "",
    });
    axes = JSON.parse(query.get("axes")).map(fields);
  } catch {
    if (query.has("axes")) update({ notice: "The address was cut off, so these are the usual axes." });
  }
  return { ...blank, model: query.get("text") || paper.model, axes, more: query.get("more") ?? "" };
}

function fromGallery(gallery, { id, query }) {
  return id ? gallery.grids.find((grid) => grid.name === id)?.form : fromQuery(gallery, query);
}

// Sets state.draft as soon as it can. Until then, `problem()` may say why it cannot.
export function openDraft(signal) {
  const { view, id } = state.address;
  if (view === "draft") {
    update({ draft: storedDraft(id) });
    return { problem: () => !state.draft && GONE };
  }
  const source = follow(signal, "opening", () => ({ path: view === "new" ? "/api/gallery" : `${sweepPath(id)}/form` }));
  watch(
    signal,
    () => [source.now().answer],
    (answer) => {
      const form = answer && (view === "new" ? fromGallery(answer, state.address) : answer);
      if (form) update({ draft: { form, parent: view === "edit" ? id : null } });
    },
  );
  function problem() {
    const { answer, error } = source.now();
    if (error) return error.status === 404 ? `There is no sweep "${id}".` : error.message;
    return answer && !state.draft && `There is no built-in grid "${id}".`;
  }
  return { problem };
}
