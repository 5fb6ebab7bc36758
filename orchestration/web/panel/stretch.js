// One stretch on the board. The post knows only the two blocks nearest each station, and whether all are clear.
import { svg } from "./dom.js";
import { arrowed, CELL, differs, lamp, MAIN_Y, rail, STATION, text } from "./drawing.js";

const LEFT = STATION.right;
const WIDTH = CELL + STATION.left - LEFT;

export class Stretch {
  element = svg("g");
  #stretch;
  #blocks;
  #lamps;
  #direction = text(LEFT + WIDTH / 2, MAIN_Y + 27);
  #directionDiffers = differs(LEFT + WIDTH / 2 + 30, MAIN_Y + 28);
  #numbers = text(LEFT + WIDTH / 2, MAIN_Y - 8, "number");
  #trains = svg("g", { class: "true" });

  constructor(stretch) {
    this.#stretch = stretch;
    const each = WIDTH / stretch.blocks.length;
    this.#blocks = stretch.blocks.map((circuit, index) => ({
      circuit,
      line: rail(`M${LEFT + each * index + 1.5} ${MAIN_Y}h${each - 3}`),
      mark: differs(LEFT + each * (index + 0.5), MAIN_Y + 19),
    }));
    this.#lamps = stretch.coders.slice(1, -1).flatMap((coder, index) =>
      Object.entries({ odd: 1, even: -1 }).map(([heading, sign]) => {
        const light = lamp(LEFT + each * (index + 1), MAIN_Y + 13, sign);
        return { signal: `${coder} ${heading}`, heading, light };
      }),
    );
    const lamps = svg("g", { class: "true" }, ...this.#lamps.map(({ light }) => light));
    this.element.append(...this.#blocks.flatMap(({ line, mark }) => [line, mark]), lamps, this.#trains);
    this.element.append(this.#direction, this.#directionDiffers, this.#numbers);
  }

  // `low` and `high` are the post's beliefs about the stations at its two ends.
  show(state, low, high) {
    const ends = [
      { belief: low, side: "high", number: (index) => index + 1, outbound: "odd", inbound: "even" },
      { belief: high, side: "low", number: (index) => this.#blocks.length - index, outbound: "even", inbound: "odd" },
    ].filter(({ belief }) => !belief.stale);
    const allClear = ends.some(({ belief, side }) => belief.on.has(`${side} stretch clear`));
    this.#blocks.forEach(({ circuit, line, mark }, index) => {
      const near = ends.find(({ number }) => number(index) <= 2);
      const occupied = near ? near.belief.on.has(`${near.side} block ${near.number(index)} occupied`) : allClear ? false : null;
      line.show(occupied === null ? "unknown" : occupied ? "occupied" : "");
      mark.show(occupied !== null && occupied !== state.occupied.includes(circuit));
    });
    const direction = ends.map((end) => (end.belief.on.has(`${end.side} outbound`) ? end.outbound : end.inbound))[0];
    const trueDirection = state.directions[this.#stretch.name];
    this.#direction.show({ odd: "odd →", even: "← even" }[direction] ?? "?");
    this.#directionDiffers.show(direction !== undefined && direction !== trueDirection);
    const running = (belief, heading) => belief.trains.filter((train) => train.status === "stretch" && train.heading === heading);
    this.#numbers.show([...running(low, "even"), ...running(high, "odd")].map((t) => arrowed(t.number, t.heading)).join("  "));
    for (const { signal, heading, light } of this.#lamps) {
      light.show(state.signals[signal]);
      light.setAttribute("visibility", heading === trueDirection ? "visible" : "hidden");
    }
    this.#trains.replaceChildren(...state.trains.flatMap((train) => this.#trueTrain(train)));
  }

  #trueTrain({ head_m, length_m, heading }) {
    const { from_m, to_m } = this.#stretch;
    const sign = heading === "odd" ? 1 : -1;
    const [head, tail] = [head_m, head_m - sign * length_m].map((m) => LEFT + WIDTH * Math.min(Math.max((m - from_m) / (to_m - from_m), 0), 1));
    const d = `M${tail} ${MAIN_Y + 6}H${head}l${-3 * sign} -1.5v3l${3 * sign} -1.5`;
    return head === tail ? [] : [svg("path", { d, class: "true-train" })];
  }
}
