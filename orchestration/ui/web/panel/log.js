// The event log, newest first.
import { byId, clockText, html, setOptions } from "./dom.js";
import { labelOf, signalTitle } from "./names.js";

const KEPT = 3000;
const SHOWN = 150;
const ALARMS = /^(hazard|degradation|fault_|node_|station_silent|train_held|emergency_brake|order_re|passed_at|.*_rejected)/;
const GROUPS = {
  "Main events": /^(?!indication_|signal_aspect)/,
  Alarms: ALARMS,
  Trains: /^(train_|cab_|whistle|vigilance|emergency_|brake_|passed_)/,
  "Orders and routes": /^(command_|order_|route_|control_|direction_|call_on)/,
  Signals: /_aspect$/,
  Indications: /^(indication_|station_)/,
  Everything: /^/,
};

export class Log {
  #entries = [];

  constructor() {
    setOptions(byId("log-group"), Object.keys(GROUPS));
    byId("log-group").onchange = byId("log-filter").oninput = () => this.#redraw();
  }

  restart() {
    this.#entries = [];
    this.#redraw();
  }

  show({ events }) {
    const fresh = events.slice(-KEPT).map(({ t, node, event, ...fields }) => {
      const telling = ([key, value]) => !["group", "bits"].includes(key) && value !== node && `point:${value}` !== node;
      const named = (key, value) => (key !== "signal" ? value : (signalTitle(`${node} ${value}`) ?? (labelOf(value) || "none")));
      const details = Object.entries(fields).filter(telling).map(([key, value]) => `${key}: ${named(key, value)}`).join(", ");
      return { t, node, event, details, text: `${node} ${event} ${event.replaceAll("_", " ")} ${details}`.toLowerCase() };
    });
    this.#entries = [...this.#entries, ...fresh].slice(-KEPT);
    const list = byId("log");
    list.prepend(...this.#rows(fresh));
    while (list.children.length > SHOWN) list.lastChild.remove();
  }

  #redraw() {
    byId("log").replaceChildren(...this.#rows(this.#entries));
  }

  #rows(entries) {
    const words = byId("log-filter").value.toLowerCase().split(/\s+/);
    const wanted = ({ event, text }) => GROUPS[byId("log-group").value].test(event) && words.every((word) => text.includes(word));
    const row = ({ t, node, event, details }) => {
      const kind = event === "hazard" ? "grave" : ALARMS.test(event) ? "alarm" : "";
      const parts = [html("time", {}, clockText(t)), html("b", {}, event.replaceAll("_", " ")), html("span", { class: "node" }, node)];
      return html("li", { class: kind }, ...parts.flatMap((part) => [part, " "]), details);
    };
    return entries.filter(wanted).slice(-SHOWN).reverse().map(row);
  }
}
