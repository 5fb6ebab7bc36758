// Users' text only ever reaches the page as text nodes and attribute values.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setAttribute(element, name, value) {
  if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

export function setOptions(select, values, labelOf = (value) => value) {
  select.replaceChildren(...values.map((value) => html("option", { value }, labelOf(value))));
}

// Returns a function that fills a list. A row whose data is unchanged stays, so that its buttons keep the pointer and the focus.
export function rowKeeper(list) {
  let rows = new Map();
  return (items, build) => {
    rows = new Map(items.map((item) => [JSON.stringify(item), item]).map(([key, item]) => [key, rows.get(key) ?? build(item)]));
    const wanted = [...rows.values()];
    for (const row of [...list.children]) if (!wanted.includes(row)) row.remove();
    wanted.forEach((row, index) => list.children[index] === row || list.insertBefore(row, list.children[index] ?? null));
  };
}

let startS = null; // the time of day at which the run began, if it has one
export const setStart = (seconds) => (startS = seconds);

// Such as "06:35:20", or "00:10:00+1" on the day after the start. With no time of day, the time since the start.
export function clockText(t, fraction = "") {
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  if (startS === null) return `${Math.floor(t / 3600)}:${two(t / 60)}:${two(t)}${fraction}`;
  const seconds = startS + t + 1e-6;
  const days = Math.floor(seconds / 86400);
  return `${two((seconds / 3600) % 24)}:${two(seconds / 60)}:${two(seconds)}${fraction}${days ? `+${days}` : ""}`;
}

export const shortClockText = (t) => clockText(t).replace(/^(.{5}):00/, "$1");

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// A cleared context that draws in CSS pixels, or null while the canvas is hidden.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height) return null;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function wireTabs(onChange) {
  for (const list of document.querySelectorAll('[role="tablist"]')) {
    const tabs = [...list.children];
    const choose = (chosen) => {
      for (const tab of tabs) {
        tab.setAttribute("aria-selected", tab === chosen);
        byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
      }
      chosen.focus();
      onChange();
    };
    tabs.forEach((tab, index) => {
      tab.onclick = () => choose(tab);
      tab.onkeydown = ({ key }) => {
        const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
        if (move) choose(tabs.at((index + move) % tabs.length));
      };
    });
  }
}
