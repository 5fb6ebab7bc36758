// What became of the orders given by hand, newest first.
import { byId, clockText, html, rowKeeper } from "./dom.js";

export const stageOf = (fate) => fate.stages.at(-1)[0];
export const hasFailed = (fate) => fate.ended && stageOf(fate) !== "set";
const stagesText = (fate) => fate.stages.map(([stage]) => stage).join(" › ") + (fate.reason ? `: ${fate.reason}` : fate.ended ? "" : "…");

export function fateText(fate) {
  const { station, order, reason } = fate;
  return stageOf(fate) === "refused" ? `${station} refused ${order}: ${reason}.` : `${station ?? "All stations"}, ${order}: ${stagesText(fate)}`;
}

export class Fates {
  #rows = rowKeeper(byId("fates"));

  show({ state }) {
    byId("no-fates").hidden = state.fates.length > 0;
    this.#rows(state.fates, (fate) => {
      const what = [html("time", {}, clockText(fate.stages[0][1])), " ", `${fate.station ?? "All stations"}, ${fate.order}`, " "];
      return html("li", { class: hasFailed(fate) ? "alarm" : fate.ended ? "done" : "" }, ...what, html("b", {}, stagesText(fate)));
    });
  }
}
