// Drafts. Each is kept in this browser from its first change, under its own key, with no word to the server.
//
// A draft has an `id`, the `form` of service/forms.py, and when it was `edited`. It may have the `parent` sweep that it
// was opened from, the `table` that its samples came from, starts that are set `aside`, and whether it `wasRun` as it is.
import { linkTo, replaceAddress } from "./address.js";
import { state, update } from "./state.js";

const PREFIX = "sweep-draft-";
const NOT_KEPT =
  "This browser cannot keep the draft, so a reload would lose it. Discard other drafts, or copy the model.";

export function storedDraft(id) {
  try {
    const draft = JSON.parse(localStorage.getItem(PREFIX + id));
    return typeof draft?.form?.model === "string" ? draft : null;
  } catch {
    return null;
  }
}

// The latest first.
export function storedDrafts() {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
    const drafts = keys.map((key) => storedDraft(key.slice(PREFIX.length))).filter(Boolean);
    return drafts.sort((one, other) => other.edited - one.edited);
  } catch {
    return [];
  }
}

export const discardDraft = (id) => localStorage.removeItem(PREFIX + id);

export const form = () => state.draft.form;

// Changes fields of the open draft's form, and any of the draft's own.
export function edit(fields, own = {}) {
  const isNew = !state.draft.id;
  const id = state.draft.id ?? crypto.getRandomValues(new Uint32Array(1))[0].toString(36);
  const draft = {
    ...state.draft,
    wasRun: false,
    ...own,
    id,
    edited: Date.now() / 1000,
    form: { ...form(), ...fields },
  };
  update({ draft });
  try {
    localStorage.setItem(PREFIX + id, JSON.stringify(draft));
  } catch {
    update({ problem: NOT_KEPT });
  }
  if (isNew) replaceAddress(linkTo("draft", id));
}

// One entry of a field that is a table. An empty one is removed.
export function editEntry(field, name, text) {
  const entries = { ...form()[field], [name]: text };
  if (!text) delete entries[name];
  edit({ [field]: entries });
}

// Or the next change here would undo those made in another tab.
export function followOtherTabs(signal) {
  const onStorage = ({ key }) => {
    const draft = key === PREFIX + state.draft?.id && storedDraft(state.draft.id);
    if (draft) update({ draft });
  };
  addEventListener("storage", onStorage, { signal });
}
