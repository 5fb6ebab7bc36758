// The track diagram: a cell for each station and the stretch after it, wrapped into rows.
import { byId, svg } from "./dom.js";
import { CELL, MAIN_Y, PITCH } from "./drawing.js";
import { Station } from "./station.js";
import { Stretch } from "./stretch.js";

const LARGEST_SCALE = 1.7;

// The fewest columns, and so the largest drawing, that leave the lower panes their room; but never too small to read.
function columnsFor(count, cellHeight, width) {
  const most = Math.min(Math.max(Math.floor(width / (0.9 * CELL)), 1), count);
  const height = (columns) => Math.ceil(count / columns) * cellHeight * Math.min(width / columns / CELL, LARGEST_SCALE);
  for (let columns = 2; columns < most; columns++) if (height(columns) < 0.42 * innerHeight) return columns;
  return Math.ceil(count / Math.ceil(count / most));
}

export class Board {
  #names;
  #stations;
  #stretches;

  constructor(section, desk) {
    this.#names = section.stations.map(({ name }) => name);
    this.#stations = section.stations.map((site) => new Station(site, desk));
    this.#stretches = section.stretches.map((stretch) => new Stretch(stretch));
    const board = byId("board");
    const cells = section.stations.map((site, index) => {
      const height = MAIN_Y + PITCH * Math.max(site.tracks.length - 1, 2) + 14;
      const parts = [this.#stretches[index], this.#stations[index]].filter(Boolean).map(({ element }) => element);
      return svg("svg", { viewBox: `0 0 ${CELL} ${height}`, overflow: "visible", role: "group", "aria-label": site.name }, ...parts);
    });
    const stripe = svg("path", { d: "M0 0V8", class: "hatch" });
    cells[0].prepend(svg("pattern", { id: "hatch", width: 8, height: 8, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" }, stripe));
    board.append(...cells);
    const tallest = Math.max(...cells.map((cell) => cell.viewBox.baseVal.height));
    new ResizeObserver(() => {
      const columns = columnsFor(cells.length, tallest, board.clientWidth);
      board.style.gridTemplateColumns = `repeat(${columns}, minmax(0, ${LARGEST_SCALE * CELL}px))`;
    }).observe(document.body);
    desk.onChoose = () => this.#stations.forEach((station, index) => station.select(this.#names[index] === desk.station));
    desk.onChoose();
  }

  show({ state }) {
    const post = state.readings.post ?? {};
    const trains = Object.entries(post.trains ?? {}).map(([number, train]) => ({ number, ...train }));
    const beliefs = this.#names.map((name) => {
      const shown = Object.hasOwn(post.stations ?? {}, name) ? post.stations[name] : { on: [], silent: true };
      const stale = shown.silent || shown.age_s == null;
      return { on: new Set(shown.on), stale, age: shown.age_s, byHand: shown.by_hand, trains: trains.filter((t) => t.station === name) };
    });
    this.#stations.forEach((station, index) => station.show(state, beliefs[index]));
    this.#stretches.forEach((stretch, index) => stretch.show(state, beliefs[index], beliefs[index + 1]));
  }
}
