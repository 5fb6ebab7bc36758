// Adding and clearing faults.
import { byId, clockText, html, setOptions } from "./dom.js";
import { change, say } from "./link.js";
import { labelOf } from "./names.js";

export class Faults {
  #section;
  #listed = null;
  #waiting = []; // those added from this page that have not begun

  constructor(section) {
    this.#section = section;
    setOptions(byId("fault-kind"), Object.keys(section.fault_kinds));
    byId("fault-kind").onchange = () => this.#offer();
    byId("fault-form").onsubmit = (event) => {
      event.preventDefault();
      this.#add();
    };
    this.#offer();
  }

  #offer() {
    const { effect, targets, defaults } = this.#section.fault_kinds[byId("fault-kind").value];
    byId("fault-kind").title = effect;
    setOptions(byId("fault-target"), targets.flatMap((group) => this.#section.targets[group]), labelOf);
    const field = ([name, value]) => html("label", {}, `${name} `, html("input", { name, placeholder: value, size: 5 }));
    byId("fault-parameters").replaceChildren(...Object.entries(defaults).map(field));
  }

  async #add() {
    const fault = { kind: byId("fault-kind").value, target: byId("fault-target").value };
    if (byId("fault-for").value) fault.for = byId("fault-for").value;
    for (const { name, value } of byId("fault-parameters").querySelectorAll("input")) {
      if (value.trim()) fault[name] = Number.isNaN(Number(value)) ? value : Number(value);
    }
    const at = byId("fault-at").value.trim();
    const answer = await change("add_fault", at ? { fault: { ...fault, at }, from_start: true } : { fault });
    if (!answer) return;
    say(`Added ${answer.name}${at ? `, to start at ${clockText(answer.start_s)}` : ""}.`);
    if (at) this.#waiting.push({ ...fault, name: answer.name, start_s: answer.start_s });
    byId("fault-at").value = "";
  }

  // Rebuilt only when it changes, so that a button does not vanish under the pointer or the focus.
  show({ state }) {
    this.#waiting = this.#waiting.filter(({ start_s }) => start_s > state.time_s);
    const faults = [...state.begun_faults, ...this.#waiting];
    const key = JSON.stringify(faults);
    if (key === this.#listed) return;
    this.#listed = key;
    const row = ({ name, kind, target, start_s, end_s }) => {
      const clear = html("button", { "aria-label": `Clear ${name}` }, "Clear");
      clear.onclick = async () => {
        if (await change("clear_fault", { name })) this.#waiting = this.#waiting.filter((fault) => fault.name !== name);
      };
      const when = end_s === undefined ? `, from ${clockText(start_s)}` : end_s === null ? "" : `, until ${clockText(end_s)}`;
      return html("li", {}, html("span", {}, html("b", {}, kind), " ", labelOf(target), when), clear);
    };
    byId("faults").replaceChildren(...(faults.length ? faults.map(row) : [html("li", {}, "No fault is set.")]));
  }
}
