// The parts that the board is drawn from. Each returns an element with a `show` method.
import { setAttribute, setText, svg } from "./dom.js";

export const CELL = 336;
export const STATION = { left: 14, right: 200 };
// On a phone the tracks lie further apart, so that each signal and track is as large as a finger.
export const NARROW = matchMedia("(max-width: 600px), (pointer: coarse) and (max-height: 600px)");
export const PITCH = NARROW.matches ? 40 : 16;
export const MAIN_Y = NARROW.matches ? 72 : 36;

export function rail(d) {
  const line = svg("path", { d });
  return Object.assign(svg("g", {}, line, svg("path", { d, class: "inner" })), {
    show: (kind) => setAttribute(line, "class", `rail ${kind}`),
  });
}

// Stop is a square and proceed an arrow, so the colour is never the only sign. Caution is a hollow-tailed arrow.
export function lamp(x, y, sign) {
  const shape = svg("path", { transform: `translate(${x} ${y}) scale(${sign} 1)` });
  const caution = "M-4-5L5 0L-4 5L0 0Z";
  const shapes = { red: "M-4-4H4V4H-4Z", dark: "M-3-3H3V3H-3Z", yellow: caution, "two-yellow": caution };
  return Object.assign(shape, {
    show(aspect) {
      setAttribute(shape, "d", shapes[aspect] ?? "M-4-5L5 0L-4 5Z");
      setAttribute(shape, "class", `lamp ${aspect}`);
    },
  });
}

export function callOnLamp(x, y, kind = "") {
  const shape = svg("circle", { cx: x, cy: y, r: 3.2, class: `call-on ${kind}`, visibility: "hidden" });
  return Object.assign(shape, { show: (isLit) => setAttribute(shape, "visibility", isLit ? "visible" : "hidden") });
}

export function text(x, y, kind = "") {
  const element = svg("text", { x, y, class: kind });
  return Object.assign(element, { show: (words) => setText(element, words) });
}

// A train's number on a plate, so that it can be read over the track.
export function plate(x, y) {
  const [back, words] = [svg("rect", { y: y - 6.5, height: 13, rx: 2, class: "plate" }), text(x, y + 4, "number")];
  return Object.assign(svg("g", {}, back, words), {
    show(number) {
      const width = number ? 7 * number.length + 4 : 0;
      words.show(number);
      setAttribute(back, "width", String(width));
      setAttribute(back, "x", String(x - width / 2));
    },
  });
}

export function differs(x, y) {
  const mark = text(x, y, "true differs-mark");
  return Object.assign(mark, { show: (isDifferent) => setText(mark, isDifferent ? "≠" : "") });
}

export function button([x, y, width, height], kind, action, ...children) {
  const title = svg("title");
  const hit = svg("rect", { x, y, width, height, rx: 2, class: "hit" });
  const group = svg("g", { role: "button", class: kind }, title, hit, ...children);
  group.onclick = action;
  group.onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    action();
  };
  return Object.assign(group, { show: (label) => setText(title, label) });
}

export const short = (name, most) => ([...name].length > most ? `${[...name].slice(0, most - 1).join("")}…` : name);

export const arrowed = (number, heading) => (heading === "odd" ? `${short(number, 8)} ›` : `‹ ${short(number, 8)}`);
