// Talking to the server. A view says what it wants to know, and never sees an answer to anything else.
import { state, update, watch } from "./state.js";

const RETRY = 1000; // milliseconds
const PASSING = [429, 502, 503, 504];

class Unreachable extends Error {}

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

export const sweepPath = (id) => `/api/sweeps/${encodeURIComponent(id)}`;

export async function request({ path, body, method = body ? "POST" : "GET" }, signal) {
  const content = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response;
  let text;
  try {
    response = await fetch(path, { method, signal, ...content });
    text = await response.text();
  } catch (error) {
    if (signal?.aborted) throw error;
    update({ isOffline: true });
    throw Object.assign(new Unreachable(), { willPass: true });
  }
  if (state.isOffline) update({ isOffline: false, attempt: state.attempt + 1 });
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : {};
  if (response.ok) return answer;
  const error = new Error(answer.detail ?? `The server failed (${response.status}). Its log has more.`);
  throw Object.assign(error, { status: response.status, willPass: PASSING.includes(response.status) });
}

// For what the user does: a failure goes to the banner, and stays there until the next action.
export const action =
  (work) =>
  async (...given) => {
    update({ problem: null });
    try {
      await work(...given);
    } catch (error) {
      if (!(error instanceof Unreachable)) update({ problem: error.message });
    }
  };

const keyOf = (wanted) => (wanted ? JSON.stringify([wanted.path, wanted.body]) : null);

// Keeps state.answers[name] up to date with the request that `want` gives, if any, through any outage. A request is
// repeated when its `version` changes. One goes at a time, after a `delay`, unless a new one is to `overtake` it.
//
// `now()` is the { answer } or the { error } for what is wanted, or {} until that has come. `last()` may be older.
export function follow(signal, name, want, { delay = 0, overtake = false } = {}) {
  const last = () => state.answers[name] ?? {};
  const now = () => (last().key === keyOf(want()) ? last() : {});
  let flight = null;

  function isBehind() {
    const { key, version, error, attempt } = now();
    return want() && (!key || version !== want().version || (error && attempt !== state.attempt));
  }

  async function ask(wanted) {
    const record = { key: keyOf(wanted), version: wanted.version, attempt: state.attempt };
    try {
      record.answer = await request(wanted, flight.signal);
    } catch (error) {
      if (flight.signal.aborted) return;
      if (error.willPass) return pause(RETRY);
      record.error = error;
    }
    if (!signal.aborted) update({ answers: { ...state.answers, [name]: record } });
  }

  async function catchUp() {
    while (!signal.aborted && isBehind()) {
      flight = Object.assign(new AbortController(), { key: keyOf(want()) });
      await pause(last().key ? delay : 0);
      if (!signal.aborted && flight.key === keyOf(want())) await ask(want());
    }
    flight = null;
  }

  signal.addEventListener("abort", () => flight?.abort());
  watch(
    signal,
    () => [keyOf(want()), want()?.version, state.attempt],
    (key) => {
      if (!flight) catchUp();
      else if (overtake && key !== flight.key) flight.abort();
    },
  );
  return { now, last };
}
