// Adding and clearing faults.
import { byId, clockText, html, setOptions } from "./dom.js";
import { change, say } from "./link.js";

export class Faults {
  #section;
  #listed = null;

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
    setOptions(byId("fault-target"), targets.flatMap((group) => this.#section.targets[group]));
    const field = ([name, value]) => html("label", {}, `${name} `, html("input", { name, placeholder: value, size: 5 }));
    byId("fault-parameters").replaceChildren(...Object.entries(defaults).map(field));
  }

  async #add() {
    const fault = { kind: byId("fault-kind").value, target: byId("fault-target").value };
    if (byId("fault-for").value) fault.for = byId("fault-for").value;
    for (const { name, value } of byId("fault-parameters").querySelectorAll("input")) {
      if (value.trim()) fault[name] = Number.isNaN(Number(value)) ? value : Number(value);
    }
    const answer = await change("add_fault", { fault });
    if (answer) say(`Added ${answer.name}.`);
  }

  // Rebuilt only when it changes, so that a button does not vanish under the pointer or the focus.
  show({ state }) {
    const key = JSON.stringify(state.begun_faults);
    if (key === this.#listed) return;
    this.#listed = key;
    const row = ({ name, kind, target, end_s }) => {
      const clear = html("button", { "aria-label": `Clear ${name}` }, "Clear");
      clear.onclick = () => change("clear_fault", { name });
      return html("li", {}, html("span", {}, html("b", {}, kind), " ", target, end_s === null ? "" : `, until ${clockText(end_s)}`), clear);
    };
    byId("faults").replaceChildren(...(state.begun_faults.length ? state.begun_faults.map(row) : [html("li", {}, "No fault is set.")]));
  }
}
