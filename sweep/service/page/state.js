// All that the page knows. Only `update` changes it, and every view is drawn from it.

// What belongs to one view, and is forgotten on leaving it.
export const freshView = () => ({
  answers: {}, // from the server, by name; see requests.js
  draft: null, // in the editor; see drafts.js
  pointed: null, // a cell of the map
  box: null, // two cells of the map, `from` and `to`
  problem: null, // why the last action failed
  notice: null,
});

export const state = {
  ...freshView(),
  address: null, // see address.js
  mapWidth: 0, // pixels
  isOffline: false,
  attempt: 0, // raised to ask again for whatever failed
  tick: 0, // raised every second, for what is polled
};

const watchers = new Set();
let isNotifying = false;
let hasChanged = false;

export function update(changes) {
  Object.assign(state, changes);
  hasChanged = true;
  if (isNotifying) return;
  isNotifying = true;
  try {
    while (hasChanged) {
      hasChanged = false;
      for (const watcher of watchers) watcher();
    }
  } finally {
    isNotifying = false;
  }
}

// Calls `react` with the list that `pick` gives: now, and whenever one of them changes, until the signal aborts.
export function watch(signal, pick, react) {
  let last = null;
  const watcher = () => {
    const picked = pick();
    if (last?.length === picked.length && picked.every((each, index) => Object.is(each, last[index]))) return;
    last = picked;
    react(...picked);
  };
  if (signal.aborted) return;
  watchers.add(watcher);
  signal.addEventListener("abort", () => watchers.delete(watcher));
  watcher();
}
