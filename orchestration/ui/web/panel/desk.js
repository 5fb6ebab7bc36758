// The dispatcher's desk: the chosen station, its orders, and who is in control of it.
import { byId, clockText, setOptions, setText } from "./dom.js";
import { fateText, hasFailed, stageOf } from "./fates.js";
import { change, say } from "./link.js";

// A sealed order overrides a safeguard. The post sends its preparing command by itself, so that one is not offered.
const isPreparation = (order) => /^(local )?prepare /.test(order);
const SEALED = {
  "call-on": "The train will pass a signal at stop, with no proof that its way is clear. Make sure that it is.",
  release: "The route will be unlocked after a long delay, with no proof that it is unused. Make sure that no train is in it or will enter it.",
  reversal: "The stretch will be reversed with no proof that it is clear. Make sure that no train is on it.",
};
const warningFor = (order) => (isPreparation(order) ? undefined : SEALED[/ (call-on|release|reversal)( \d+)?$/.exec(order)?.[1]]);

export class Desk {
  onChoose = () => {};
  #stations;
  #byHand = [];
  #latest;
  #followed = new Map(); // what was last said of each order from this page that has not ended

  constructor(section) {
    this.#stations = section.stations;
    setOptions(byId("station"), section.stations.map(({ name }) => name));
    byId("station").onchange = () => this.choose(this.station);
    byId("desk").onsubmit = (event) => {
      event.preventDefault();
      this.order(this.station, byId("order").value, byId("order-at").value.trim() || undefined);
    };
    byId("unseal").onclick = () => this.#confirm(this.station, byId("sealed-order").value);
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
    const orders = this.#ordersOf(name).filter((order) => !isPreparation(order));
    for (const [id, offered] of [["order", orders.filter((order) => !warningFor(order))], ["sealed-order", orders.filter(warningFor)]]) {
      const before = byId(id).value;
      setOptions(byId(id), offered);
      if (offered.includes(before)) byId(id).value = before;
    }
    byId("sealed").hidden = !orders.some(warningFor);
    this.onChoose();
  }

  #ordersOf(name) {
    return this.#stations.find((station) => station.name === name).orders;
  }

  offers(station, order) {
    return this.#ordersOf(station).includes(order);
  }

  #confirm(station, order) {
    setText(byId("seal-order"), `${station}: ${order}`);
    setText(byId("seal-warning"), warningFor(order));
    byId("seal-give").onclick = () => this.order(station, order);
    byId("seal").showModal();
  }

  async order(station, order, at) {
    const answer = await change("order", { station, order, at });
    if (!answer) return;
    this.#followed.set((this.#latest = answer.number), null);
    say(`${station ?? "All stations"}, ${order}: ${at ? `will be given at ${clockText(answer.start_s)}` : "given…"}`);
    if (at) byId("order-at").value = "";
  }

  show({ state }) {
    const shown = state.readings.post?.stations ?? {};
    this.#byHand = Object.keys(shown).filter((name) => shown[name].by_hand);
    setText(byId("control"), this.#byHand.includes(this.station) ? "Hand back" : "Take over");
    setText(byId("control-all"), this.#allByHand ? "Hand back all" : "Take over all");
    // The latest order is followed step by step. An earlier one is heard of again only if it fails.
    for (const fate of state.fates.filter(({ number }) => this.#followed.has(number))) {
      const isNews = stageOf(fate) !== this.#followed.get(fate.number) && stageOf(fate) !== "waiting";
      if (isNews && (fate.number === this.#latest || hasFailed(fate))) say(fateText(fate), hasFailed(fate));
      if (fate.ended) this.#followed.delete(fate.number);
      else this.#followed.set(fate.number, stageOf(fate));
    }
  }
}
