// The alarm list. The run keeps it, so an acknowledgement holds on every panel.
import { byId, clockText, html, rowKeeper } from "./dom.js";
import { change } from "./link.js";

export class Alarms {
  #board;
  #rows = rowKeeper(byId("alarm-list"));

  constructor(board) {
    this.#board = board;
    byId("acknowledge-all").onclick = () => change("acknowledge");
  }

  show({ state }) {
    const alarms = state.alarms.toReversed().sort((a, b) => a.acknowledged - b.acknowledged);
    byId("alarm-strip").hidden = !alarms.length;
    byId("acknowledge-all").hidden = alarms.filter((alarm) => !alarm.acknowledged).length < 2;
    this.#rows(alarms, (alarm) => this.#row(alarm));
  }

  #row({ number, kind, t, text, station, signal, times, over, acknowledged }) {
    const place = html("button", { class: "link", title: `Show ${station}` }, text);
    place.onclick = () => this.#board.point(station, signal);
    const acknowledge = html("button", { "aria-label": `Acknowledge: ${text}` }, "Acknowledge");
    acknowledge.onclick = () => change("acknowledge", { number });
    const notes = [times > 1 && `${times} times`, over && "over", acknowledged && "acknowledged"].filter(Boolean).join(", ");
    const what = html("span", {}, html("time", {}, clockText(t)), " ", html("b", {}, kind), " ", place, " ", html("i", {}, notes));
    return html("li", { class: acknowledged || over ? "" : "fresh" }, what, acknowledged ? "" : acknowledge);
  }
}
