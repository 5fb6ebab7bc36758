// One station on the board: what the post believes of it, with the truth laid over that.
import { svg } from "./dom.js";
import { arrowed, button, differs, lamp, MAIN_Y, PITCH, plate, rail, short, STATION, text } from "./drawing.js";
import { say } from "./link.js";

const SIDES = {
  low: { sign: 1, inbound: "odd", outbound: "even", edge: STATION.left, tracksEnd: STATION.left + 44 },
  high: { sign: -1, inbound: "even", outbound: "odd", edge: STATION.right, tracksEnd: STATION.right - 44 },
};
const MIDDLE = (STATION.left + STATION.right) / 2;
const trackY = (track) => MAIN_Y + PITCH * (track - 1);
const isProceed = (aspect) => aspect !== "red" && aspect !== "dark";

export class Station {
  element = svg("g");
  #site;
  #desk;
  #updates = [];
  #on = new Set();
  #picked = null;

  constructor(site, desk) {
    this.#site = site;
    this.#desk = desk;
    const height = trackY(site.tracks.length) + 10;
    const width = STATION.right - STATION.left + 24;
    this.element.append(svg("rect", { x: STATION.left - 12, y: 1, width, height, class: "backdrop" }));
    this.#drawName();
    for (const side of Object.keys(site.throats)) this.#drawThroat(side);
    site.tracks.forEach((circuit, index) => this.#drawTrack(circuit, index + 1));
    for (const side of Object.keys(site.throats)) this.#drawSignals(side);
    this.element.addEventListener("keydown", ({ key }) => key === "Escape" && this.#pick(null));
  }

  show(state, belief) {
    this.#on = belief.on;
    this.element.classList.toggle("stale", belief.stale);
    this.#updates.forEach((update) => update(state, belief));
  }

  // Only the chosen station's signals and tracks are in the tab order.
  select(isChosen) {
    this.element.classList.toggle("selected", isChosen);
    if (!isChosen) this.#pick(null);
    for (const each of this.element.querySelectorAll('[role="button"]')) {
      each.setAttribute("tabindex", isChosen || each.matches(".name") ? 0 : -1);
    }
  }

  #add(elements, update) {
    this.element.append(...elements);
    this.#updates.push(update);
  }

  #route(side) {
    return this.#site.tracks.findIndex((_, index) => this.#on.has(`${side} route ${index + 1}`)) + 1;
  }

  // The track that a throat's switches lead to, or 0 if one of them is between its positions.
  #lie(side, lieOf) {
    const lies = this.#site.throats[side].switches.map(lieOf);
    const first = lies.findIndex((lie) => lie !== "reverse");
    return first < 0 ? lies.length + 1 : lies[first] ? first + 1 : 0;
  }

  #drawName() {
    const { name } = this.#site;
    const label = svg("text", { x: MIDDLE, y: 15 }, short(name, 15));
    const choose = button([MIDDLE - 52, 3, 104, 16], "name", () => this.#desk.choose(name), label);
    const note = text(MIDDLE + 54, 15, "note");
    this.#add([choose, note], (_, { stale, age, byHand }) => {
      note.show(stale ? `STALE${age == null ? "" : ` ${Math.round(age)} s`}` : byHand ? "HAND" : "");
      choose.show(`${name}${stale ? ", stale" : ""}${byHand ? ", under hand control" : ""}`);
    });
  }

  #drawThroat(side) {
    const { edge, sign, tracksEnd } = SIDES[side];
    const legs = this.#site.tracks.map((_, index) => rail(`M${edge} ${MAIN_Y}h${10 * sign}L${tracksEnd - 16 * sign} ${trackY(index + 1)}H${tracksEnd}`));
    const mark = differs(edge + 22 * sign, MAIN_Y - 6);
    this.#add([...legs, mark], (state) => {
      const lie = this.#lie(side, (_, n) => ["normal", "reverse"].find((way) => this.#on.has(`${side} switch ${n + 1} ${way}`)));
      const occupied = this.#on.has(`${side} throat occupied`);
      const routed = this.#on.has(`${side} route setting`) ? "setting" : "route";
      legs.forEach((leg, index) => {
        const inUse = occupied && (!lie || lie === index + 1);
        leg.show(inUse ? "occupied" : this.#route(side) === index + 1 ? routed : lie === index + 1 ? "" : "aside");
      });
      const trueLie = this.#lie(side, (name) => state.switches[name]);
      mark.show(lie !== trueLie || occupied !== state.occupied.includes(this.#site.throats[side].circuit));
    });
  }

  #drawTrack(circuit, track) {
    const [y, left, right] = [trackY(track), SIDES.low.tracksEnd, SIDES.high.tracksEnd];
    const line = rail(`M${left} ${y}H${right}`);
    const choose = button([left + 8, y - 7, right - left - 16, 14], "track", () => this.#chooseTrack(track), line);
    const number = plate(MIDDLE, y);
    const mark = differs(right - 14, y - 3);
    const truth = svg("path", { d: `M${left + 8} ${y + 6}H${right - 8}`, class: "true true-train" });
    this.#add([choose, truth, number, mark], (state, { trains }) => {
      const occupied = this.#on.has(`track ${track} occupied`);
      const entered = Object.keys(SIDES).some((side) => this.#route(side) === track && !this.#on.has(`${side} route is exit`));
      line.show(occupied ? "occupied" : entered ? "route" : this.#on.has(`track ${track} calling`) ? "setting" : "");
      const here = trains.find((train) => train.track === track && (train.status !== "stretch" || occupied));
      number.show(here ? arrowed(here.number, here.heading) : "");
      choose.show(`${this.#site.name} track ${track}, ${occupied ? "occupied" : "clear"}`);
      truth.setAttribute("visibility", state.occupied.includes(circuit) ? "visible" : "hidden");
      mark.show(occupied !== state.occupied.includes(circuit));
    });
  }

  #drawSignals(side) {
    const { edge, sign, tracksEnd, inbound, outbound } = SIDES[side];
    const signal = (x, y, facing, label, trueName, isOpen, action) => {
      const light = lamp(x, y, facing);
      const press = button([x - 8, y - 8, 16, 16], "signal", () => action(press), light);
      const mark = differs(x + (facing === sign ? -10 * sign : 12 * sign), y - 2);
      this.#add([press, mark], (state) => {
        light.show(isOpen() ? "open" : "red");
        press.show(`${this.#site.name} ${label}, ${isOpen() ? "proceed" : "stop"}`);
        mark.show(isOpen() !== isProceed(state.signals[trueName]));
      });
    };
    const leaving = () => (this.#on.has(`${side} route is exit`) ? this.#route(side) : 0);
    const entry = (press) => (this.#route(side) && !leaving() ? this.#order(`${side} cancel`) : this.#pick({ press, inbound }));
    const entryOpen = () => this.#on.has(`${side} entry open`);
    signal(edge + 4 * sign, MAIN_Y - 11, sign, `${inbound} entry signal`, this.#site.throats[side].entry_signal, entryOpen, entry);
    this.#site.tracks.forEach((_, index) => {
      const route = `${outbound} exit ${index + 1}`;
      const isOpen = () => leaving() === index + 1 && this.#on.has(`${side} exit open`);
      const action = () => this.#order(leaving() === index + 1 ? `${side} cancel` : route);
      signal(tracksEnd, trackY(index + 1), -sign, `${route} signal`, `${this.#site.node} ${route}`, isOpen, action);
    });
  }

  #order(order) {
    this.#desk.choose(this.#site.name);
    this.#pick(null);
    this.#desk.order(this.#site.name, order);
  }

  #pick(picked) {
    this.#picked?.press.classList.remove("picked");
    if (picked) this.#desk.choose(this.#site.name);
    this.#picked = picked?.press === this.#picked?.press ? null : picked;
    this.#picked?.press.classList.add("picked");
    this.element.classList.toggle("picking", Boolean(this.#picked));
    if (this.#picked) {
      say("Now choose the track. Escape cancels.");
      this.element.querySelector(".track").focus({ preventScroll: true });
    }
  }

  #chooseTrack(track) {
    if (this.#picked) this.#order(`${this.#picked.inbound} entry ${track}`);
    else this.#desk.choose(this.#site.name);
  }
}
