// The train graph: time across, distance down, and the plan dashed under what the trains did.
import { byId, clockText, colour, shortClockText, surface } from "./dom.js";
import { short } from "./drawing.js";

const COLOURS = ["#6cc4ff", "#ffb454", "#7ee0a3", "#e79bff", "#ff8f8f", "#d9dc6a"];
const SPANS_S = [300, 600, 1200, 1800, 3600, 7200];
const STEPS_S = [60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
const KEPT_S = 86400;
const STRAIGHT_KM = 0.005;
const NAME_PX = 11;
const MARGIN = { left: 84, right: 44, top: 12, bottom: 22 };

export class Graph {
  #section;
  #planned;
  #journeys = []; // each { number, points: [[t, km], ...], speed }
  #open = new Map();
  #shifts = new Map(); // for a train that repeats, how much later than the timetable each journey was due

  constructor(section) {
    this.#section = section;
    this.#planned = new Map(section.graph.planned.map(({ train, line }) => [train, line]));
    byId("graph-tools").hidden = !section.has_timetable;
    byId("graph-large").onclick = ({ target }) => target.setAttribute("aria-pressed", document.body.classList.toggle("large-graph"));
  }

  restart() {
    this.#journeys = [];
    this.#open.clear();
    this.#shifts.clear();
  }

  show({ state, places, events }) {
    const now = state.time_s;
    places.forEach((place) => this.#add(place));
    events.forEach((event) => this.#noteRepeat(event));
    this.#journeys = this.#journeys.filter(({ points }) => points.at(-1)[0] >= now - KEPT_S);
    const drawing = surface(byId("graph"));
    if (!drawing) return;
    const { pen, width, height } = drawing;
    const { rows } = this.#section.graph;
    const [start, span] = this.#window(now);
    const beyond = rows[0].km < rows.at(-1).km ? 0.5 : -0.5;
    const [first, last] = [rows[0].km - beyond, rows.at(-1).km + beyond];
    const x = (t) => MARGIN.left + ((t - start) / span) * (width - MARGIN.left - MARGIN.right);
    const y = (km) => MARGIN.top + ((km - first) / (last - first)) * (height - MARGIN.top - MARGIN.bottom);
    this.#drawPlaces(drawing, y);
    this.#drawTimes(drawing, x, start, span);
    if (this.#section.has_timetable) {
      pen.fillStyle = colour("rail");
      pen.fillRect(x(now), MARGIN.top, 1, height - MARGIN.top - MARGIN.bottom);
    }
    pen.beginPath();
    pen.rect(MARGIN.left, 0, width, height);
    pen.clip();
    this.#drawTrains(pen, state, (line) => line.map(([t, km]) => [x(t), y(km)]), start, start + span);
  }

  // A sample that only carries a straight line on takes the place of the one before it.
  #add({ t, km }) {
    for (const number of this.#open.keys()) if (!Object.hasOwn(km, number)) this.#open.delete(number);
    for (const [number, at] of Object.entries(km)) {
      if (this.#open.has(number) && this.#hasLeapt(this.#open.get(number), [t, at])) this.#open.delete(number);
      if (!this.#open.has(number)) this.#journeys.push(this.#open.set(number, { number, points: [] }).get(number));
      const journey = this.#open.get(number);
      const [corner, end] = [journey.points.at(-2), journey.points.at(-1)];
      if (corner && Math.abs(corner[1] + journey.speed * (t - corner[0]) - at) < STRAIGHT_KM) journey.points.pop();
      else if (end) journey.speed = (at - end[1]) / (t - end[0]);
      journey.points.push([t, at]);
    }
  }

  // A train that repeats may be put away and come out again between two samples.
  #hasLeapt({ points }, [t, km]) {
    const [lastT, lastKm] = points.at(-1);
    return Math.abs(km - lastKm) > this.#section.graph.leap_km_a_second * (t - lastT);
  }

  #noteRepeat({ t, event, train, at, delay_s }) {
    if (event !== "train_timed" || !this.#section.graph.planned.some((each) => each.train === train && each.origin === at)) return;
    const shift = t - delay_s - this.#planned.get(train)[0][0];
    if (shift > 1) this.#shifts.set(train, [...(this.#shifts.get(train) ?? []).slice(-200), shift]);
  }

  // With a timetable, a third of the window, and at most an hour, is what is to come.
  #window(now) {
    if (!this.#section.has_timetable) {
      const span = SPANS_S.find((each) => each >= now) ?? SPANS_S.at(-1);
      return [Math.max(now - span, 0), span];
    }
    const end = Math.max(now, ...[...this.#planned.values()].map((line) => line.at(-1)[0]));
    const span = Number(byId("graph-span").value) || (SPANS_S.find((each) => each >= end) ?? SPANS_S.at(-1));
    const ahead = this.#section.graph.repeats ? Infinity : end + span / 50;
    return [Math.max(Math.min(now + span / 3, now + 3600, ahead) - span, 0), span];
  }

  #drawTrains(pen, state, project, from, to) {
    const isShown = (line) => line[0][0] <= to && line.at(-1)[0] >= from;
    const trace = (line) => {
      pen.beginPath();
      project(line).forEach((point) => pen.lineTo(...point));
      pen.stroke();
    };
    const heads = new Map(state.trains.map(({ number, head_m }) => [number, [state.time_s, head_m / 1000]]));
    const taken = [];
    const label = (number, point) => {
      const [[left, middle]] = project([point]);
      const text = short(number, 7);
      const right = left + pen.measureText(text).width + 4;
      const isFree = (at) => !taken.some((box) => box.left < right && left < box.right && Math.abs(box.at - at) < NAME_PX);
      const inwards = middle < pen.canvas.clientHeight / 2 ? NAME_PX : -NAME_PX;
      const at = [middle, middle + inwards, middle + 2 * inwards].find(isFree);
      if (at === undefined) return;
      taken.push({ left, right, at });
      pen.fillText(text, left + 4, at);
    };
    pen.textAlign = "left";
    this.#section.trains.forEach((number, index) => {
      pen.strokeStyle = pen.fillStyle = COLOURS[index % COLOURS.length];
      const now = heads.get(number);
      const goesOn = (journey) => this.#open.get(number) === journey && now?.[0] - journey.points.at(-1)[0] < 60;
      const head = (journey) => (goesOn(journey) && !this.#hasLeapt(journey, now) ? [now] : []);
      const journeys = this.#journeys.filter((each) => each.number === number).map((each) => [...each.points, ...head(each)]).filter(isShown);
      const shifts = this.#planned.has(number) ? [0, ...(this.#shifts.get(number) ?? [])] : [];
      const plans = shifts.map((shift) => this.#planned.get(number).map(([t, km]) => [t + shift, km])).filter(isShown);
      Object.assign(pen, { lineWidth: 1, globalAlpha: 0.7 }).setLineDash([4, 3]);
      pen.save();
      pen.beginPath();
      pen.rect(0, 0, pen.canvas.clientWidth - MARGIN.right, pen.canvas.clientHeight); // the margin is for numbers
      pen.clip();
      plans.forEach(trace);
      pen.restore();
      if (!journeys.length) plans.forEach((line) => label(number, line.find(([t]) => t >= from)));
      Object.assign(pen, { lineWidth: 1.8, globalAlpha: 1 }).setLineDash([]);
      journeys.forEach(trace);
      journeys.forEach((line) => label(number, line.at(-1)));
    });
  }

  // Every place has its line. Where names would overlap, stations come before halts.
  #drawPlaces({ pen, width }, y) {
    const { rows } = this.#section.graph;
    const [edge, dim, across] = [colour("edge"), colour("dim"), width - MARGIN.left - MARGIN.right];
    const named = [];
    pen.textAlign = "right";
    for (const { name, km, low_km, high_km, is_halt } of rows.toSorted((a, b) => a.is_halt - b.is_halt)) {
      Object.assign(pen, { fillStyle: edge, globalAlpha: 0.25 });
      if (this.#section.has_timetable) pen.fillRect(MARGIN.left, y(low_km), across, y(high_km) - y(low_km));
      pen.globalAlpha = is_halt ? 0.45 : 1;
      pen.fillRect(MARGIN.left, y(km), across, 1);
      if (named.some((at) => Math.abs(y(km) - at) < NAME_PX)) continue;
      named.push(y(km));
      Object.assign(pen, { fillStyle: dim, globalAlpha: is_halt ? 0.65 : 1 });
      pen.fillText(short(name, 12), MARGIN.left - 6, y(km), MARGIN.left - 8);
    }
    pen.globalAlpha = 1;
  }

  // With a time of day, the lines fall on the clock's round times.
  #drawTimes({ pen, width, height }, x, start, span) {
    const [edge, dim, startS] = [colour("edge"), colour("dim"), this.#section.start_s];
    const isPlain = startS === null && !this.#section.has_timetable;
    const step = isPlain ? span / 5 : (STEPS_S.find((each) => (each / span) * (width - MARGIN.left - MARGIN.right) >= 56) ?? 86400);
    pen.textAlign = "center";
    for (let t = Math.ceil((start + (startS ?? 0)) / step) * step - (startS ?? 0); t <= start + span; t += step) {
      pen.fillStyle = edge;
      pen.fillRect(x(t), MARGIN.top, 1, height - MARGIN.top - MARGIN.bottom);
      pen.fillStyle = dim;
      pen.fillText(startS === null ? clockText(t) : shortClockText(t), x(t), height - 10);
    }
  }
}
