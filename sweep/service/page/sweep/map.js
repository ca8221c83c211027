// The map, by pointer and by keyboard: pointing at a cell, opening one, and drawing a box.
import { chosenValues } from "../address.js";
import { live, svg } from "../dom.js";
import { state, update, watch } from "../state.js";
import { cellWith, isWithin, reachOf, sizesOf, valuesAt } from "./cells.js";
import { Frame } from "./frame.js";
import { picture } from "./picture.js";

const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const HELP = "Phase diagram. Arrows move, Enter opens a cell, Shift and arrows draw a box, and Escape drops it.";

function point(cell, from) {
  update({ pointed: cell, box: from && String(from) !== String(cell) ? { from, to: cell } : null });
}

function marks(slice, frame) {
  const outline = (reach, colour, name) =>
    ["white", colour].map((stroke, layer) =>
      svg("rect", { class: layer > 0 && name, stroke, "stroke-width": layer ? 1.5 : 3.5, ...frame.rectangle(reach) }),
    );
  const ofCell = (cell) => cell.map((at) => [at - 0.5, at + 0.5]);
  const opened = cellWith(slice, chosenValues("cell"));
  return [
    opened && outline(ofCell(opened), "#c2185b", "opened"),
    state.box && outline(reachOf(slice, state.box), "black", "box"),
    !state.box && isWithin(slice, state.pointed) && outline(ofCell(state.pointed), "black", "pointed"),
  ];
}

function followPointer(element, view, frame, open) {
  const under = ({ clientX, clientY }) =>
    frame().cellAt(new DOMPoint(clientX, clientY).matrixTransform(element.getScreenCTM().inverse()));
  let pressed = null;
  element.addEventListener("pointerdown", (event) => {
    if (!view.now() || event.button) return;
    element.setPointerCapture(event.pointerId);
    pressed = under(event);
    point(pressed);
  });
  element.addEventListener("pointermove", (event) => {
    if (!view.now() || String(under(event)) === String(state.pointed)) return;
    if (pressed) point(under(event), pressed);
    else update({ pointed: under(event) });
  });
  element.addEventListener("pointerup", () => {
    if (pressed && !state.box && view.now()) open(valuesAt(view.now(), pressed));
    pressed = null;
  });
  element.addEventListener("pointercancel", () => {
    pressed = null;
  });
}

function followKeys(element, view, open) {
  element.addEventListener("keydown", (event) => {
    const slice = view.now();
    if (!slice) return;
    const sizes = sizesOf(slice);
    const usual = cellWith(slice, chosenValues("cell")) ?? sizes.map((size) => size >> 1);
    const here = state.box?.to ?? (isWithin(slice, state.pointed) ? state.pointed : usual);
    if (event.key in STEPS) {
      const there = here.map((at, k) => Math.max(0, Math.min(sizes[k] - 1, at + STEPS[event.key][k])));
      point(there, event.shiftKey && (state.box?.from ?? here));
    } else if (event.key === "Enter" || event.key === " ") open(valuesAt(slice, here));
    else if (event.key === "Escape") point(here);
    else return;
    event.preventDefault();
  });
}

// `open` is given the values of a cell.
export function map(signal, view, open) {
  const element = svg("svg", { class: "map", tabindex: 0, role: "application", "aria-label": HELP });
  const resizing = new ResizeObserver(([{ contentRect }]) =>
    requestAnimationFrame(() => update({ mapWidth: Math.round(contentRect.width) })),
  );
  resizing.observe(element);
  signal.addEventListener("abort", () => resizing.disconnect());

  let frame = null;
  watch(
    signal,
    () => [view.last(), state.mapWidth],
    (slice, width) => {
      frame = slice && width ? new Frame(slice, width) : null;
      if (frame) element.setAttribute("viewBox", frame.viewBox);
    },
  );
  watch(
    signal,
    () => [!view.now()],
    (isBehind) => element.setAttribute("aria-busy", String(isBehind)),
  );
  element.append(
    live(
      signal,
      svg("g"),
      () => [frame, view.curves().answer],
      (_, curves) => frame && picture(view.last(), curves ?? [], frame),
    ),
    live(
      signal,
      svg("g", { fill: "none" }),
      () => [frame, state.pointed, state.box, state.address],
      () => frame && marks(view.last(), frame),
    ),
  );
  followPointer(element, view, () => frame, open);
  followKeys(element, view, open);
  return element;
}
