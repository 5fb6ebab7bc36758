import { Alarms } from "./alarms.js";
import { Board } from "./board.js";
import { Cab } from "./cab.js";
import { Desk } from "./desk.js";
import { byId, clockText, html, setOptions, setStart, setText, wireTabs } from "./dom.js";
import { NARROW } from "./drawing.js";
import { Fates } from "./fates.js";
import { Faults } from "./faults.js";
import { Graph } from "./graph.js";
import { canControl, change, follow } from "./link.js";
import { Log } from "./log.js";
import { setSignals } from "./names.js";
import { Scope } from "./scope.js";
import { showSummary } from "./summary.js";
import { Timetable } from "./timetable.js";

const SPEEDS = ["0.25", "1", "2", "5", "15", "50", "max"];
let section, views, state;
let hasEnded = false;

function start(described) {
  section = described;
  setStart(section.start_s);
  setSignals(section.signals);
  for (const field of document.querySelectorAll(".moment")) field.hidden = section.start_s === null;
  document.title = `${section.name} · Peregon`;
  byId("name").textContent = section.name;
  const desk = new Desk(section);
  const scope = new Scope(section);
  const [board, timetable] = [new Board(section, desk), new Timetable(section, desk)];
  views = [desk, board, new Alarms(board), new Fates(), timetable, new Graph(section), new Cab(section), new Faults(section), new Log(), scope];
  wireTabs(() => {
    scope.followIfShown();
    if (state) timetable.show({ state });
  });
  NARROW.onchange = () => hasEnded || location.reload(); // the board is drawn for one size of target
  byId("pause").onclick = () => change(state.paused ? "resume" : "pause");
  byId("step").onclick = () => change("step");
  byId("speed").onchange = ({ target }) => change("speed", { speed: Number(target.value) || "max" });
  byId("truth").onchange = ({ target }) => document.body.classList.toggle("truth", target.checked);
  addEventListener("keydown", ({ key, target, ctrlKey, metaKey, altKey }) => {
    const id = { p: "pause", s: "step", t: "truth" }[key];
    if (id && !ctrlKey && !metaKey && !altKey && !target.matches("select, input:not([type=checkbox]), dialog *")) byId(id).click();
  });
}

function showHeader(before) {
  setText(byId("clock"), clockText(state.time_s, state.paused ? (state.time_s % 1).toFixed(3).slice(1) : ""));
  setText(byId("pause"), state.paused ? "Resume" : "Pause");
  setText(byId("link"), canControl() ? "● Live" : "● Live, view only");
  if (before?.speed !== state.speed) {
    setOptions(byId("speed"), [...new Set([...SPEEDS, String(state.speed)])]);
    byId("speed").value = state.speed;
  }
  const counts = {
    hazard: state.events.hazard,
    "new alarm": state.alarms.filter((alarm) => !alarm.acknowledged).length,
    "held train": state.held.length,
    "silent station": Object.values(state.readings.post?.stations ?? {}).filter((shown) => shown.silent).length,
    "stopped node": state.nodes.filter((node) => !["running", "idle"].includes(node.state)).length,
    fault: state.active_faults.length,
  };
  const texts = Object.entries(counts).flatMap(([name, count]) => (count ? [`${count} ${name}${count > 1 ? "s" : ""}`] : []));
  if (state.waiting_for.length) texts.push(`waiting for ${state.waiting_for[0]}`);
  const badge = (text, index) => html("span", { class: counts.hazard && !index ? "badge grave" : "badge" }, text);
  byId("alarms").replaceChildren(...texts.map(badge));
}

function end(message) {
  hasEnded = true;
  showSummary(message);
  document.body.classList.add("ended");
  setText(byId("clock"), clockText(message.summary.simulated_s));
  setText(byId("link"), "The run has ended");
  for (const each of document.querySelectorAll("#pause, #step, #speed, #cab-handle")) each.disabled = true;
}

const unfollow = follow("api/live", {
  onMessage(message) {
    if (message.type === "section") {
      if (section && section.run !== message.run) {
        unfollow(); // this page cannot show another run's state
        return location.reload();
      }
      if (!section) start(message);
      views.forEach((view) => view.restart?.());
      document.body.classList.remove("offline");
    } else if (message.type === "live") {
      const before = state;
      state = message.state;
      showHeader(before);
      views.forEach((view) => view.show?.(message));
    } else if (message.type === "ended") end(message);
  },
  onClose() {
    if (hasEnded) return;
    document.body.classList.add("offline");
    setText(byId("link"), "The run cannot be reached. Reconnecting…");
  },
});
