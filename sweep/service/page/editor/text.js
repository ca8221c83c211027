// A text with line numbers, in which a mistake is marked.
import { bound, button, html, live } from "../dom.js";
import { edit, form } from "../drafts.js";
import { watch } from "../state.js";

const PASTED = 10; // characters that arrive at once are not typed

// The text before, in and after a mark. Marks count whole characters, which a string's indices do not.
function around(text, { line, start, end }) {
  const lines = text.split("\n");
  const letters = [...(lines[line - 1] ?? "")];
  const before = [...lines.slice(0, line - 1), letters.slice(0, start).join("")].join("\n");
  const marked = letters.slice(start, end).join("");
  return [before, marked, text.slice(before.length + marked.length)];
}

export function textEditor(signal, checks, field, label, placeholder) {
  const area = html("textarea", {
    name: field,
    wrap: "off",
    spellcheck: "false",
    autocapitalize: "off",
    "aria-label": label,
    placeholder,
  });
  const currentMark = () => checks.now() && checks.mistakeIn(field)?.mark;
  let isTyping = false;
  area.addEventListener("beforeinput", ({ inputType, data }) => {
    isTyping = inputType !== "insertFromPaste" && (data?.length ?? 0) < PASTED;
  });
  bound(
    signal,
    area,
    () => form()[field],
    (text) => edit({ [field]: text }),
  );

  // It lies under the text, and gives the text its size, so that the numbers scroll with it.
  const backdrop = live(
    signal,
    html("pre", { "aria-hidden": "true" }),
    () => [form()[field], currentMark()],
    (text, mark) => {
      const [before, marked, after] = mark ? around(text, mark) : [text];
      return [before, mark && html("mark", {}, marked), after, "\n "];
    },
  );
  const numbers = live(
    signal,
    html("pre", { class: "numbers", "aria-hidden": "true" }),
    () => [form()[field].split("\n").length],
    (length) => Array.from({ length }, (_, index) => index + 1).join("\n"),
  );
  const frame = html("div", { class: `code ${field}` }, numbers, html("div", { class: "sheet" }, backdrop, area));

  function scrollToMark() {
    const [mark, view] = [backdrop.querySelector("mark"), frame.getBoundingClientRect()];
    const { top, left, bottom, right } = mark.getBoundingClientRect();
    if (top < view.top || bottom > view.top + frame.clientHeight) frame.scrollTop += top - view.top - view.height / 2;
    if (left < view.left + numbers.offsetWidth || right > view.right)
      frame.scrollLeft += left - view.left - view.width / 2;
  }

  function goToMark() {
    if (!currentMark()) return;
    const [before, marked] = around(area.value, currentMark());
    area.focus({ preventScroll: true });
    area.setSelectionRange(before.length, before.length + marked.length);
    scrollToMark();
    backdrop.querySelector("mark").scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  // The text is not pulled from under someone who is typing in it.
  watch(
    signal,
    () => [currentMark()],
    (mark) => mark && !(isTyping && document.activeElement === area) && scrollToMark(),
  );
  const report = live(
    signal,
    html("div", { class: "mistake", role: "alert" }),
    () => [checks.mistakeIn(field)?.message, checks.mistakeIn(field)?.mark?.line],
    (message, line) => {
      area.setAttribute("aria-invalid", String(Boolean(message)));
      return [message && html("p", {}, message), line && button(`Go to line ${line}`, goToMark)];
    },
  );
  return [frame, report];
}
