// The track diagram: a cell for each station and the stretch after it, wrapped into rows. Each branch starts a row.
import { byId, svg } from "./dom.js";
import { CELL, MAIN_Y, NARROW, PITCH } from "./drawing.js";
import { rowsOf, Station } from "./station.js";
import { Stretch } from "./stretch.js";

const LARGEST_SCALE = 1.7;

// The fewest columns, and so the largest drawing, that leave the lower panes their room; but never too small to read.
function columnsFor(counts, cellHeight, width) {
  const count = Math.max(...counts);
  const rows = (columns) => counts.reduce((sum, each) => sum + Math.ceil(each / columns), 0);
  const most = Math.min(Math.max(Math.floor(width / (0.9 * CELL)), 1), count);
  const height = (columns) => rows(columns) * cellHeight * Math.min(width / columns / CELL, LARGEST_SCALE);
  for (let columns = 2; columns < most; columns++) if (height(columns) < 0.42 * innerHeight) return columns;
  return Math.ceil(count / Math.ceil(count / most));
}

// A station with the stretches after it. A branch that leaves towards the higher kilometres starts with no station.
function cellsOf(line) {
  const parts = Array.isArray(line[0]) ? [null, ...line] : line;
  return parts.flatMap((name, index) => (index % 2 ? [] : [{ name, stretches: parts[index + 1] ?? [], first: !index }]));
}

// The track on which a train is written. One that is running in is moved there once the post sees it reach the track.
function shownOn(train, others, on) {
  if (train.status !== "stretch") return train.track;
  const isEntering = on.has(`track ${train.track} occupied`) && on.has(`${train.throat} route ${train.track}`) && !on.has(`${train.throat} route is exit`);
  const isBefore = (other) => (other.status === "stretch" ? other.throat === train.throat && other.moved_s < train.moved_s : other.track === train.track);
  return isEntering && on.has(`${train.throat} throat occupied`) && !others.some(isBefore) ? train.track : null;
}

export class Board {
  #desk;
  #stations = new Map();
  #stretches = [];

  constructor(section, desk) {
    this.#desk = desk;
    const board = byId("board");
    const mainY = MAIN_Y - PITCH * Math.min(...section.stations.flatMap(rowsOf));
    const cells = section.lines.flatMap(cellsOf).map(({ name, stretches, first }) => {
      const site = section.stations.find((each) => each.name === name);
      const after = stretches.map((each) => section.stretches.find((stretch) => stretch.name === each));
      const parts = after.map((stretch) => new Stretch(stretch, mainY));
      this.#stretches.push(...parts);
      if (site) this.#stations.set(name, new Station(site, desk, mainY));
      const height = mainY + PITCH * Math.max(...(site ? rowsOf(site) : []), NARROW.matches ? 1 : 2) + Math.max(14, PITCH * 0.8);
      const cell = svg("svg", { viewBox: `0 0 ${CELL} ${height}`, overflow: "visible", role: "group", "aria-label": name ?? after[0].name });
      cell.append(...[...parts, this.#stations.get(name)].filter(Boolean).map(({ element }) => element));
      if (first) cell.style.gridColumnStart = 1;
      return cell;
    });
    const stripe = svg("path", { d: "M0 0V8", class: "hatch" });
    cells[0].prepend(svg("pattern", { id: "hatch", width: 8, height: 8, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" }, stripe));
    board.append(...cells);
    const tallest = Math.max(...cells.map((cell) => cell.viewBox.baseVal.height));
    new ResizeObserver(() => {
      const columns = NARROW.matches ? 1 : columnsFor(section.lines.map((line) => cellsOf(line).length), tallest, board.clientWidth);
      board.style.gridTemplateColumns = `repeat(${columns}, minmax(0, ${LARGEST_SCALE * CELL}px))`;
    }).observe(document.body);
    desk.onChoose = () => this.#stations.forEach((station, name) => station.select(name === desk.station));
    desk.onChoose();
  }

  // Chooses a station, and rings a signal for a moment, or else the station's name.
  point(name, signal) {
    this.#desk.choose(name);
    const ringed = [...byId("board").querySelectorAll(".signal")].find((each) => signal && each.dataset.signal === signal);
    const target = ringed ?? this.#stations.get(name).element.querySelector(".name");
    target.scrollIntoView({ block: "center" });
    target.focus({ preventScroll: true });
    target.querySelector(".hit").animate([{ fill: "#ffd23fb0" }, { fill: "#ffd23f00" }], { duration: 700, iterations: 4 });
  }

  show({ state }) {
    const post = state.readings.post ?? {};
    const trains = Object.entries(post.trains ?? {}).map(([number, train]) => ({ number, ...train }));
    const beliefs = new Map();
    for (const [name, station] of this.#stations) {
      const shown = Object.hasOwn(post.stations ?? {}, name) ? post.stations[name] : { on: [], silent: true };
      const stale = shown.silent || shown.age_s == null;
      const here = trains.filter((train) => train.station === name);
      const on = new Set(shown.on);
      for (const train of here) train.shownOn = shownOn(train, here, on);
      beliefs.set(name, { on, stale, age: shown.age_s, byHand: shown.by_hand, trains: here });
      station.show(state, beliefs.get(name));
    }
    this.#stretches.forEach((stretch) => stretch.show(state, beliefs));
  }
}
