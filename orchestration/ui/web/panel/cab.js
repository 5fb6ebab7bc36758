// One locomotive's cab.
import { byId, clockText, html, setAttribute, setOptions, setText } from "./dom.js";
import { change } from "./link.js";

const ASPECTS = ["green", "yellow", "red-yellow", "red", "white"];

export class Cab {
  #lamps = ASPECTS.map((aspect) => html("li", { class: aspect }, aspect));
  #pressed = new Map();

  constructor(section) {
    setOptions(byId("cab-train"), section.trains);
    byId("cab-lamps").append(...this.#lamps);
    byId("cab-handle").onclick = () => change("press_handle", { train: byId("cab-train").value });
  }

  show({ state, events }) {
    for (const { event, node, t } of events) if (event === "vigilance") this.#pressed.set(node, t);
    const number = byId("cab-train").value;
    const train = state.trains.find((each) => each.number === number);
    const pressed = this.#pressed.get(`loco:${number}`);
    this.#lamps.forEach((lamp, index) => setAttribute(lamp, "aria-current", String(train?.cab === ASPECTS[index])));
    setText(byId("cab-speed"), train ? (train.speed_ms * 3.6).toFixed(0) : "–");
    setText(byId("cab-place"), train ? `km ${(train.head_m / 1000).toFixed(2)}, ${train.heading}` : "in the yard");
    setText(byId("cab-pressed"), pressed === undefined ? "" : `pressed ${clockText(pressed)}`);
    for (const [id, on, words] of [
      ["cab-whistle", train?.whistle, ["whistle quiet", "WHISTLE"]],
      ["cab-valve", train && !train.valve, ["brake valve shut", "VALVE OPEN"]],
    ]) {
      setText(byId(id), train ? words[Number(on)] : "");
      byId(id).classList.toggle("on", Boolean(on));
    }
  }
}
