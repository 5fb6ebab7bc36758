// The train graph: time across, distance down.
import { byId, clockText, colour, surface } from "./dom.js";
import { short } from "./drawing.js";

const COLOURS = ["#6cc4ff", "#ffb454", "#7ee0a3", "#e79bff", "#ff8f8f", "#d9dc6a"];
const SPANS_S = [300, 600, 1200, 1800, 3600, 7200];
const MARGIN = { left: 84, right: 44, top: 12, bottom: 22 };

export class Graph {
  #section;
  #stations;
  #places = [];

  constructor(section) {
    this.#section = section;
    const kms = [...new Set(section.stations.map(({ km }) => km))].sort((a, b) => a - b); // a branch may share some
    this.#stations = kms.map((km) => ({ km, name: section.stations.flatMap((each) => (each.km === km ? each.name : [])).join(", ") }));
  }

  restart() {
    this.#places = [];
  }

  show({ state, places }) {
    const now = state.time_s;
    const span = SPANS_S.find((each) => each >= now) ?? SPANS_S.at(-1);
    const start = Math.max(now - span, 0);
    this.#places = [...this.#places, ...places].filter(({ t }) => t >= start && t <= now + 60);
    const drawing = surface(byId("graph"));
    if (!drawing) return;
    const { pen, width, height } = drawing;
    const [first, last] = [this.#stations[0].km - 0.5, this.#stations.at(-1).km + 0.5];
    const x = (t) => MARGIN.left + ((t - start) / span) * (width - MARGIN.left - MARGIN.right);
    const y = (km) => MARGIN.top + ((km - first) / (last - first)) * (height - MARGIN.top - MARGIN.bottom);
    this.#drawGrid(drawing, x, y, start, span);

    const present = { t: now, km: Object.fromEntries(state.trains.map((train) => [train.number, train.head_m / 1000])) };
    const samples = [...this.#places.filter(({ t }) => t <= now), present];
    pen.lineWidth = 1.8;
    pen.textAlign = "left";
    this.#section.trains.forEach((number, index) => {
      pen.strokeStyle = pen.fillStyle = COLOURS[index % COLOURS.length];
      pen.beginPath();
      let end = null;
      for (const { t, km } of [...samples, { km: {} }]) {
        const point = Object.hasOwn(km, number) ? [x(t), y(km[number])] : null;
        if (point) pen[end ? "lineTo" : "moveTo"](...point);
        else if (end) pen.fillText(short(number, 7), end[0] + 4, end[1]);
        end = point;
      }
      pen.stroke();
    });
  }

  #drawGrid({ pen, width, height }, x, y, start, span) {
    const [edge, dim] = [colour("edge"), colour("dim")];
    let labelledY = -Infinity;
    pen.textAlign = "right";
    for (const { name, km } of this.#stations) {
      pen.fillStyle = edge;
      pen.fillRect(MARGIN.left, y(km), width - MARGIN.left - MARGIN.right, 1);
      if (y(km) - labelledY < 11) continue;
      labelledY = y(km);
      pen.fillStyle = dim;
      pen.fillText(short(name, 12), MARGIN.left - 6, y(km), MARGIN.left - 8);
    }
    pen.textAlign = "center";
    for (let t = Math.ceil(start / (span / 5)) * (span / 5); t <= start + span; t += span / 5) {
      pen.fillStyle = edge;
      pen.fillRect(x(t), MARGIN.top, 1, height - MARGIN.top - MARGIN.bottom);
      pen.fillStyle = dim;
      pen.fillText(clockText(t), x(t), height - 10);
    }
  }
}
