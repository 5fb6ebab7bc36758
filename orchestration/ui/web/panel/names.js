// Signals' railway names, such as "Birch odd entry", to be shown beside their nodes' names.
let signals = [];
let titles = new Map();

export function setSignals(described) {
  signals = described;
  titles = new Map(signals.map(({ name, title }) => [name, title]));
}

export const signalTitle = (name) => titles.get(name);

// Such as "coder:Alder-Birch/3 (Birch odd entry)", for a coder or for one signal.
export function labelOf(name) {
  const own = titles.has(name) ? [titles.get(name)] : signals.filter(({ node }) => node === name && node.startsWith("coder:")).map(({ title }) => title);
  return own.length ? `${name} (${own.join(", ")})` : name;
}

export function withSignalNames(text) {
  const found = signals.filter(({ name }) => text.includes(name)).sort((a, b) => b.name.length - a.name.length)[0];
  return found ? text.replace(found.name, () => labelOf(found.name)) : text;
}
