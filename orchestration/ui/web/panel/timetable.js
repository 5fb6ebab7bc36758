// The timetable beside the post's train sheet: who is due, where to, how late, and the orders that would move each on.
import { byId, clockText, html, rowKeeper } from "./dom.js";

const MOST_SHOWN = 80;

// `train` is the timetable's, and `written` is its line on the post's sheet. `on` gives a station's indications.
function progress(train, written, now, on) {
  const { heading, stops } = train;
  const { status, track, step = 0, shift_s: shift = 0, moved_s: moved = 0 } = written;
  const [here, next] = [stops[step], stops[step + 1]];
  const orders = (stop, words, tracks) => tracks.map((each) => [stop.station, `${heading} ${words} ${each}`]);
  const clear = (stop) => stop.tracks.filter((each) => !on(stop, `track ${each} occupied`));
  const routed = (stop, throat, isExit) =>
    on(stop, `${throat} route is exit`) === isExit ? stop.tracks.find((each) => on(stop, `${throat} route ${each}`)) : undefined;
  const exit = (stop, from) => (!stop.exit || (on(stop, `${stop.exit} exit open`) && routed(stop, stop.exit, true) === from) ? [] : orders(stop, "exit", [from]));

  if (status === "arrived") return { where: `Arrived at ${here.station}, track ${track}`, late: moved - shift - here.arrive_s };
  if (status === "stretch") {
    const into = routed(next, next.entry, false);
    const isOpen = on(next, `${next.entry} entry open`) || on(next, `${next.entry} throat occupied`);
    return {
      where: `${here.station} → ${next.station}`,
      due: [`${next.stops ? "arrives" : "passes"} ${next.station}`, next.arrive_s + shift],
      late: Math.max(moved - shift - here.depart_s - 60, now - shift - next.arrive_s), // the post sees it go once its tail is out
      orders: written.follows ? [] : !into ? orders(next, "entry", clear(next)) : isOpen ? exit(next, into) : orders(next, "entry", [into]),
    };
  }
  const leaving = { due: [`${here.stops ? "leaves" : "passes"} ${here.station}`, here.depart_s + shift], late: now - shift - here.depart_s };
  if (status === "station") {
    const isLeaving = on(here, `${here.exit} throat occupied`) && routed(here, here.exit, true) === track;
    return { ...leaving, where: `${here.station}, track ${track}`, orders: isLeaving ? [] : exit(here, track) };
  }
  const called = written.isFirst && here.tracks.find((each) => on(here, `track ${each} calling`));
  const where = called ? `Called to ${here.station}, track ${called}` : `${here.station} yard`;
  return { ...leaving, where, orders: written.isFirst && !called ? orders(here, "train", clear(here)) : [] };
}

export class Timetable {
  #section;
  #desk;
  #rows = rowKeeper(byId("timetable"));

  constructor(section, desk) {
    this.#section = section;
    this.#desk = desk;
  }

  show({ state }) {
    if (byId("timetable-page").hidden) return;
    const post = state.readings.post ?? {};
    const inYards = (post.yards ?? []).flatMap((yard) => yard.map(([number, shift_s], index) => [number, { shift_s, isFirst: !index }]));
    const out = Object.entries(post.trains ?? {}).filter(([, { status }]) => status !== "called");
    const isAhead = (a, b) => a.status === "stretch" && a.station === b.station && a.throat === b.throat && a.moved_s < b.moved_s;
    const onLine = out.map(([number, train]) => [number, { ...train, follows: out.some(([, other]) => isAhead(other, train)) }]);
    const sheet = new Map([...inYards, ...onLine]);
    const on = ({ station }, name) => Boolean(post.stations?.[station]?.on?.includes(name));
    const rows = this.#section.timetable.map((train) => {
      const written = sheet.get(train.number);
      const known = written ? progress(train, written, state.time_s, on) : { where: post.yards ? "Finished" : "Not known to the post" };
      const { station, arrive_s } = train.stops.at(-1);
      const lateMinutes = known.late === undefined ? null : Math.max(Math.floor(known.late / 60), 0);
      const orders = (known.orders ?? []).filter(([at, order]) => this.#desk.offers(at, order));
      const rank = written ? (known.due?.[1] ?? 1e9) : 2e9;
      return { number: train.number, to: `${station} ${this.#time(arrive_s + (written?.shift_s ?? 0))}`, ...known, late: lateMinutes, orders, rank };
    });
    this.#rows(rows.sort((a, b) => a.rank - b.rank).slice(0, MOST_SHOWN), (row) => this.#row(row));
    byId("timetable-more").textContent = rows.length > MOST_SHOWN ? `And ${rows.length - MOST_SHOWN} later or finished trains.` : "";
  }

  // A time of day is given to the minute. A time since the start keeps its seconds, so as not to be taken for minutes and seconds.
  #time(t) {
    return this.#section.start_s === null ? clockText(t) : clockText(t).replace(/^(.{5}):\d\d/, "$1");
  }

  #row({ number, to, where, due, late, orders }) {
    const press = ([station, order]) => {
      const [, kind, track] = order.split(" ");
      const label = `${{ train: "Call to", entry: "Enter", exit: "Exit" }[kind]} ${track}`;
      const button = html("button", { title: `${station}: ${order}`, "aria-label": `${number}: ${station} ${order}` }, label);
      button.onclick = () => {
        this.#desk.choose(station);
        this.#desk.order(station, order);
      };
      return button;
    };
    const cell = (kind, ...children) => html("td", { class: kind }, ...children);
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, number),
      cell("to", to),
      cell("where", where),
      cell("due", due ? `${this.#time(due[1])} ${due[0]}` : ""),
      cell(late ? "late behind" : "late", late ? `${late} min late` : late === 0 ? "on time" : ""),
      cell("orders", ...orders.map(press)),
    );
  }
}
