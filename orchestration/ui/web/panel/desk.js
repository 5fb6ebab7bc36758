// The dispatcher's desk: the chosen station, its orders, and who is in control of it.
import { byId, clockText, setOptions, setText } from "./dom.js";
import { change, say } from "./link.js";

export class Desk {
  onChoose = () => {};
  #stations;
  #byHand = [];
  #ordered = new Set();

  constructor(section) {
    this.#stations = section.stations;
    setOptions(byId("station"), section.stations.map(({ name }) => name));
    byId("station").onchange = () => this.choose(this.station);
    byId("desk").onsubmit = (event) => {
      event.preventDefault();
      this.order(this.station, byId("order").value, byId("order-at").value.trim() || undefined);
    };
    byId("control").onclick = () => this.order(this.station, this.#byHand.includes(this.station) ? "auto" : "manual");
    byId("control-all").onclick = () => this.order(null, this.#allByHand ? "auto" : "manual");
    this.choose(this.station);
    say("Click an exit signal, or an entry signal and then a track.");
  }

  get station() {
    return byId("station").value;
  }

  get #allByHand() {
    return this.#byHand.length === this.#stations.length;
  }

  choose(name) {
    byId("station").value = name;
    setOptions(byId("order"), this.#stations.find((station) => station.name === name).orders);
    this.onChoose();
  }

  async order(station, order, at) {
    this.#ordered.add(JSON.stringify([station, order]));
    const answer = await change("order", { station, order, at });
    if (answer) say(`${station ?? "All stations"}: ${order} ${at ? `will be given at ${clockText(answer.start_s)}` : "given"}.`);
    if (answer && at) byId("order-at").value = "";
  }

  show({ state, events }) {
    const shown = state.readings.post?.stations ?? {};
    this.#byHand = Object.keys(shown).filter((name) => shown[name].by_hand);
    setText(byId("control"), this.#byHand.includes(this.station) ? "Hand back" : "Take over");
    setText(byId("control-all"), this.#allByHand ? "Hand back all" : "Take over all");
    for (const { event, station, order, reason } of events) {
      const ours = this.#ordered.has(JSON.stringify([station, order]));
      if (event === "order_refused" && ours) say(`${station} refused ${order}: ${reason}.`, true);
    }
  }
}
