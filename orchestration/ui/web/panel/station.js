// One station on the board: what the post believes of it, with the truth laid over that.
import { svg } from "./dom.js";
import { arrowed, button, callOnLamp, differs, lamp, PITCH, plate, rail, short, STATION, text } from "./drawing.js";
import { say } from "./link.js";

const SIDES = {
  low: { sign: 1, inbound: "odd", outbound: "even", edge: STATION.left, tracksEnd: STATION.left + 44 },
  high: { sign: -1, inbound: "even", outbound: "odd", edge: STATION.right, tracksEnd: STATION.right - 44 },
};
const MIDDLE = (STATION.left + STATION.right) / 2;
const isProceed = (aspect) => aspect !== "red" && aspect !== "dark";

// Each track's row, from the main line down. Beside double track the odd loops lie above it, so that no lines cross.
export function rowsOf({ tracks, throats }) {
  const of = (kind) => Object.entries(throats).flatMap(([name, throat]) => (name.endsWith(kind) ? throat.tracks : []));
  const isAbove = (track) => of("-even").length && track % 2 && !of("-branch").includes(track);
  let [above, below] = [0, 0];
  return tracks.map((_, index) => (!index ? 0 : isAbove(index + 1) ? --above : ++below));
}

export class Station {
  element = svg("g");
  #site;
  #desk;
  #trackY;
  #updates = [];
  #on = new Set();
  #picked = null;

  constructor(site, desk, mainY) {
    this.#site = site;
    this.#desk = desk;
    const rows = rowsOf(site);
    this.#trackY = (track) => mainY + PITCH * rows[track - 1];
    const height = mainY + PITCH * (Math.max(...rows) + 0.6);
    const width = STATION.right - STATION.left + 24;
    this.element.append(svg("rect", { x: STATION.left - 12, y: 1, width, height, class: "backdrop" }));
    this.#drawName();
    for (const name of Object.keys(site.throats)) this.#drawThroat(name);
    site.tracks.forEach((circuit, index) => this.#drawTrack(circuit, index + 1));
    for (const name of Object.keys(site.throats)) this.#drawSignals(name);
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

  #route(name) {
    return this.#site.throats[name].tracks.find((track) => this.#on.has(`${name} route ${track}`)) ?? 0;
  }

  // The track that a throat's switches lead to, or 0 if one of them is between its positions.
  #lie(name, lieOf) {
    const { switches, tracks } = this.#site.throats[name];
    const lies = switches.map(lieOf);
    const first = lies.findIndex((lie) => lie !== "reverse");
    return first < 0 ? tracks.at(-1) : lies[first] ? tracks[first] : 0;
  }

  #drawName() {
    const { name } = this.#site;
    const label = svg("text", { x: MIDDLE, y: 7 + PITCH / 2 }, short(name, 15));
    const choose = button([MIDDLE - 52, 3, 104, PITCH], "name", () => this.#desk.choose(name), label);
    const note = text(MIDDLE + 54, 7 + PITCH / 2, "note");
    this.#add([choose, note], (_, { stale, age, byHand }) => {
      const local = this.#on.has("low local control") || this.#on.has("high local control");
      const control = this.#on.has("seasonal control") ? "SEASONAL" : local ? "LOCAL" : byHand ? "HAND" : "";
      note.show(stale ? `SILENT${age == null ? "" : ` ${Math.round(age)} s`}` : control);
      choose.show(`${name}${stale ? ", silent" : ""}${byHand ? ", under hand control" : ""}`);
    });
  }

  #drawThroat(name) {
    const { side, tracks, circuit, neighbour } = this.#site.throats[name];
    const { edge, sign, tracksEnd } = SIDES[side];
    const y = this.#trackY(tracks[0]);
    const legs = tracks.map((track) => rail(`M${edge} ${y}h${10 * sign}L${tracksEnd - 16 * sign} ${this.#trackY(track)}H${tracksEnd}`));
    const mark = differs(edge + 22 * sign, y - 6);
    if (name.endsWith("-branch")) this.element.append(svg("text", { x: edge - 3 * sign, y: y + 8, class: `beyond ${side}` }, short(neighbour, 8)));
    this.#add([...legs, mark], (state) => {
      const lie = this.#lie(name, (_, n) => ["normal", "reverse"].find((way) => this.#on.has(`${name} switch ${n + 1} ${way}`)));
      const occupied = this.#on.has(`${name} throat occupied`);
      const routed = this.#on.has(`${name} route setting`) ? "setting" : "route";
      tracks.forEach((track, index) => {
        const inUse = occupied && (!lie || lie === track);
        legs[index].show(inUse ? "occupied" : this.#route(name) === track ? routed : lie === track ? "" : "aside");
      });
      const trueLie = this.#lie(name, (each) => state.switches[each]);
      mark.show(lie !== trueLie || occupied !== state.occupied.includes(circuit));
    });
  }

  #drawTrack(circuit, track) {
    const [y, left, right] = [this.#trackY(track), SIDES.low.tracksEnd, SIDES.high.tracksEnd];
    const line = rail(`M${left} ${y}H${right}`);
    const choose = button([left + PITCH / 2, y - PITCH / 2, right - left - PITCH, PITCH], "track", () => this.#chooseTrack(track), line);
    const number = plate(MIDDLE + 4, y);
    const mark = differs(right - 14, y - 3);
    const truth = svg("path", { d: `M${left + 8} ${y + 6}H${right - 8}`, class: "true true-train" });
    const back = svg("rect", { x: left + 8, y: y - 4.5, width: track > 9 ? 13 : 8, height: 9, class: "track-back" });
    const label = svg("text", { x: left + (track > 9 ? 14.5 : 12), y: y + 3.2, class: "track-number" }, track);
    this.#add([choose, truth, back, label, number, mark], (state, { trains }) => {
      const occupied = this.#on.has(`track ${track} occupied`);
      const entered = Object.keys(this.#site.throats).some((name) => this.#route(name) === track && !this.#on.has(`${name} route is exit`));
      line.show(occupied ? "occupied" : entered ? "route" : this.#on.has(`track ${track} calling`) ? "setting" : "");
      const here = trains.find((train) => train.shownOn === track);
      number.show(here ? arrowed(here.number, here.heading) : "");
      choose.show(`${this.#site.name} track ${track}, ${occupied ? "occupied" : "clear"}`);
      truth.setAttribute("visibility", state.occupied.includes(circuit) ? "visible" : "hidden");
      mark.show(occupied !== state.occupied.includes(circuit));
    });
  }

  #drawSignals(name) {
    const { side, tracks, entry_signal } = this.#site.throats[name];
    const { edge, sign, tracksEnd, inbound, outbound } = SIDES[side];
    const signal = (x, y, facing, label, trueName, routes, isOpen, action) => {
      const light = lamp(x, y, facing);
      const press = button([x - PITCH / 2, y - PITCH / 2, PITCH, PITCH], "signal", () => action(press), light);
      const mark = differs(x + (facing === sign ? -10 * sign : 12 * sign), y - 2);
      const [white, trueWhite] = ["", "true"].map((kind) => callOnLamp(x + 9 * (facing === sign ? sign : -facing), y - 6 * (facing !== sign), kind));
      press.dataset.signal = trueName;
      this.#add([press, white, trueWhite, mark], (state) => {
        const route = `${leaving() ? `${outbound} exit` : `${inbound} entry`} ${this.#route(name) || tracks[0]}`;
        const callsOn = this.#on.has(`${name} call-on`) && routes.includes(route);
        white.show(callsOn);
        trueWhite.show(state.call_ons[this.#site.name].some((each) => routes.includes(each)));
        light.show(isOpen() ? "open" : "red");
        press.show(`${this.#site.name} ${label}, ${isOpen() ? "proceed" : callsOn ? "call-on" : "stop"}`);
        mark.show(isOpen() !== isProceed(state.signals[trueName]));
      });
    };
    const leaving = () => (this.#on.has(`${name} route is exit`) ? this.#route(name) : 0);
    const entry = (press) => (this.#route(name) && !leaving() ? this.#order(`${name} cancel`) : this.#pick({ press, inbound }));
    if (tracks.some((track) => this.#site.routes.includes(`${inbound} entry ${track}`))) {
      const [y, from] = [this.#trackY(tracks[0]) + (name === side ? -11 : 11), name.endsWith("-branch") ? "branch " : ""];
      const routes = tracks.map((track) => `${inbound} entry ${track}`);
      signal(edge + 4 * sign, y, sign, `${from}${inbound} entry signal`, entry_signal, routes, () => this.#on.has(`${name} entry open`), entry);
    }
    for (const track of tracks.filter((each) => this.#site.routes.includes(`${outbound} exit ${each}`))) {
      const route = `${outbound} exit ${track}`;
      const isOpen = () => leaving() === track && this.#on.has(`${name} exit open`);
      const action = () => this.#order(leaving() === track ? `${name} cancel` : route);
      signal(tracksEnd, this.#trackY(track), -sign, `${route} signal`, `${this.#site.node} ${route}`, [route], isOpen, action);
    }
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
