// A finished run's verdict, in the words of its summary.
import { byId, clockText, html } from "./dom.js";
import { withSignalNames } from "./names.js";

const MOST_LINES = 20;

export function showSummary({ summary, problems, remarks, degradations }) {
  const { verdict, outcome, simulated_s, calls } = summary;
  const figures = [
    `Hazards: ${summary.hazards}`,
    `Trains: ${summary.trains}, arrivals: ${summary.trains_arrived}`,
    summary.degradations?.worst_delay_s && `Worst delay: ${summary.degradations.worst_delay_s} s`,
    calls?.due && `Calls on time: ${calls.on_time} of ${calls.due}`,
    `Commands executed: ${summary.commands_executed} of ${summary.commands_sent}`,
    `Faults: ${summary.faults_injected}`,
    ...Object.entries(degradations).map(([name, count]) => count && `${name}: ${count}`),
  ];
  const lines = [...problems, ...remarks].map(withSignalNames);
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES, Infinity, `And ${lines.length - MOST_LINES} more, in summary.json.`);
  const items = (texts) => texts.filter(Boolean).map((text) => html("li", {}, text[0].toUpperCase() + text.slice(1)));
  byId("summary").replaceChildren(
    html("h2", {}, `Verdict: ${verdict}. The run ended at ${clockText(simulated_s)} (${outcome}).`),
    html("ul", { class: "figures" }, ...items(figures)),
    html("ul", {}, ...items(lines)),
  );
  byId("summary").className = verdict;
  byId("summary").hidden = false;
}
