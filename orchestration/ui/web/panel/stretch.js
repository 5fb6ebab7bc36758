// One stretch on the board. The post knows only the two blocks nearest each station, and whether all are clear.
import { svg } from "./dom.js";
import { arrowed, CELL, differs, lamp, PITCH, rail, short, STATION, text } from "./drawing.js";
import { signalTitle } from "./names.js";
import { apart, placesOf } from "./numbers.js";

const LEFT = STATION.right;
const WIDTH = CELL + STATION.left - LEFT;
const SIGNS = { odd: 1, even: -1 };

export class Stretch {
  element = svg("g");
  #stretch;
  #blocks;
  #lamps;
  #crossings;
  #direction;
  #directionDiffers;
  #numbers = svg("g");
  #numberY;
  #trainY;
  #trains = svg("g", { class: "true" });

  // What belongs to a line is drawn below it, or above the odd line of double track.
  constructor(stretch, mainY) {
    this.#stretch = stretch;
    const { blocks, coders, headings, coding, crossings, ends } = stretch;
    const only = headings.length === 1 ? headings[0] : null;
    const [y, out] = [mainY + (only === "even" ? PITCH : 0), only === "odd" ? -1 : 1];
    const [each, middle] = [WIDTH / blocks.length, LEFT + WIDTH / 2];
    this.#trainY = y + 6 * out;
    this.#direction = text(middle, y + 27);
    this.#directionDiffers = differs(middle + 30, y + 28);
    this.#numberY = only ? y + 4 + 23 * out : y - 8;
    this.#blocks = blocks.map((circuit, index) => ({
      circuit,
      line: rail(`M${LEFT + each * index + 1.5} ${y}h${each - 3}`),
      mark: differs(LEFT + each * (index + 0.5), y + 4 + 15 * out),
    }));
    this.#lamps = (coding === "intermittent" ? [] : coders.slice(1, -1)).flatMap((coder, index) =>
      headings.map((heading) => ({ signal: `${coder} ${heading}`, heading, light: lamp(LEFT + each * (index + 1), y + 13 * out, SIGNS[heading]) })),
    );
    for (const { signal, light } of this.#lamps) light.append(svg("title", {}, `${signalTitle(signal)} (${signal})`));
    this.#crossings = Object.entries(crossings).map(([node, atM]) => {
      const x = this.#x(atM);
      this.element.append(svg("path", { d: `M${x - 2} ${y - 8}v16M${x + 2} ${y - 8}v16`, class: "road" }, svg("title", {}, node)));
      return { node, barrier: svg("path", { d: `M${x - 6} ${y + 9 * out}h12${only ? "" : `M${x - 6} ${y - 9}h12`}`, class: "barrier" }) };
    });
    ends.forEach(([station, throat], index) => {
      const at = { x: LEFT + (index ? WIDTH + 4 : -4), y: y + 4, class: `beyond ${index ? "high" : "low"}` };
      if (throat.endsWith("-branch")) this.element.append(svg("text", at, short(station, 15)));
    });
    const truths = svg("g", { class: "true" }, ...this.#lamps.map(({ light }) => light), ...this.#crossings.map(({ barrier }) => barrier));
    this.element.append(...this.#blocks.flatMap(({ line, mark }) => [line, mark]), truths, this.#trains, this.#numbers);
    if (!only) this.element.append(this.#direction, this.#directionDiffers);
  }

  // `beliefs` are the post's, by station.
  show(state, beliefs) {
    const [low, high] = this.#stretch.ends.map(([station, throat]) => ({ belief: beliefs.get(station), throat }));
    const ends = [
      { ...low, number: (index) => index + 1, outbound: "odd", inbound: "even" },
      { ...high, number: (index) => this.#blocks.length - index, outbound: "even", inbound: "odd" },
    ].filter(({ belief }) => !belief.stale);
    const has = ({ belief, throat }, name) => belief.on.has(`${throat} ${name}`);
    const allClear = ends.some((end) => has(end, "stretch clear"));
    const believed = this.#blocks.map(({ circuit, line, mark }, index) => {
      const near = ends.find(({ number }) => number(index) <= 2);
      const occupied = near ? has(near, `block ${near.number(index)} occupied`) : allClear ? false : null;
      line.show(occupied === null ? "unknown" : occupied ? "occupied" : "");
      mark.show(occupied !== null && occupied !== state.occupied.includes(circuit));
      return occupied;
    });
    const direction = ends.map((end) => (has(end, "outbound") ? end.outbound : end.inbound))[0];
    const trueDirection = state.directions[this.#stretch.name];
    this.#direction.show({ odd: "odd →", even: "← even" }[direction] ?? "?");
    this.#directionDiffers.show(direction !== undefined && direction !== trueDirection);
    const running = ({ belief, throat }) => belief.trains.filter((train) => train.status === "stretch" && !train.shownOn && train.throat === throat);
    this.#showNumbers([low, high].flatMap(running), believed);
    for (const { signal, heading, light } of this.#lamps) {
      light.show(state.signals[signal]);
      light.setAttribute("visibility", heading === trueDirection ? "visible" : "hidden");
    }
    for (const { node, barrier } of this.#crossings) barrier.setAttribute("class", `barrier ${state.crossings[node]}`);
    const here = state.trains.filter(({ circuits }) => circuits.some((circuit) => this.#stretch.blocks.includes(circuit)));
    this.#trains.replaceChildren(...here.map((train) => this.#trueTrain(train)));
  }

  // Trains keep their order on a stretch, so the one that left last is nearest the station that it left.
  #showNumbers(trains, blocks) {
    const along = (heading) => trains.filter((train) => train.heading === heading).sort((a, b) => b.moved_s - a.moved_s);
    const fromLow = [...along("odd"), ...along("even").reverse()];
    const isEven = fromLow[0]?.heading === "even";
    const places = placesOf(fromLow.length, isEven ? blocks.toReversed() : blocks).map((place) => place / blocks.length);
    const xs = (isEven ? places.map((share) => 1 - share).reverse() : places).map((share) => LEFT + WIDTH * share);
    const labels = fromLow.map((train) => arrowed(train.number, train.heading));
    const width = Math.min(7 * Math.max(...labels.map((label) => label.length)) + 2, WIDTH / labels.length);
    const fit = (label) => (7 * label.length > width ? { textLength: width - 2, lengthAdjust: "spacingAndGlyphs" } : {});
    const number = (x, index) => svg("text", { x, y: this.#numberY, class: "number", ...fit(labels[index]) }, labels[index]);
    this.#numbers.replaceChildren(...apart(xs, width, LEFT + width / 2, LEFT + WIDTH - width / 2).map(number));
  }

  #x(atM) {
    const { from_m, to_m } = this.#stretch;
    return LEFT + WIDTH * Math.min(Math.max((atM - from_m) / (to_m - from_m), 0), 1);
  }

  #trueTrain({ head_m, length_m, heading }) {
    const sign = SIGNS[heading];
    const d = `M${this.#x(head_m - sign * length_m)} ${this.#trainY}H${this.#x(head_m)}l${-3 * sign} -1.5v3l${3 * sign} -1.5`;
    return svg("path", { d, class: "true-train" });
  }
}
