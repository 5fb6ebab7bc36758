"""A run as it goes: a live diagram on a terminal, and plain lines anywhere else."""

import asyncio
import shlex
import time
from collections import deque

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from peregon.bus import events
from peregon.bus.events import Record
from peregon.bus.wire.protocol import Message
from peregon.config.file.clock import Clock
from peregon.config.file.problems import counted, harmless
from peregon.orchestration.analysis.call_sheet import delay_text
from peregon.orchestration.runtime.launch.live_run import LiveRun
from peregon.orchestration.simulation.depot import Depot
from peregon.orchestration.simulation.run_folder import Tail
from peregon.orchestration.ui.cli.diagram import STYLES, diagram
from peregon.orchestration.ui.cli.progress import CursorKeeper

REFRESH_S = 0.25
PLAIN_PROGRESS_S = 5.0
_ALARMS = (events.Hazard, events.EmergencyBrake, events.StationSilent, events.NodeLost, events.FaultStarted)
_NEWS = (
    *(*_ALARMS, events.TrainDeparted, events.TrainArrived, events.PassedAtCaution),
    *(events.FaultEnded, events.NodeJoined, events.OrderRefused),
)
_LIVE_NEWS = (
    *(*_NEWS, events.CommandSent, events.DirectionChanged, events.TrainPassed),
    *(events.TrainTimed, events.Whistle, events.ControlChanged),
)
ALARMS, NEWS, LIVE_NEWS = (tuple(kind.name for kind in kinds) for kinds in (_ALARMS, _NEWS, _LIVE_NEWS))


def describe(event: Record, clock: Clock) -> str:
    fields = " ".join(
        f"{key}={value}" for key, value in event.items() if key not in ("t", "node", "event", "bits", "group")
    )
    line = f"{clock.text(event['t'])}  {event['node']}  {event['event']}  {fields}".rstrip()
    return "".join(character if character.isprintable() else "?" for character in line)


def _introduction(run: LiveRun) -> list[str]:
    folder = shlex.quote(str(run.folder.path))
    section, external = run.plan.section, run.plan.external
    idle = len(Depot(run.plan).idle)
    up = len(run.plan.nodes) - len(external) - idle
    waiting = f" {idle} {'locomotive is' if idle == 1 else 'locomotives are'} idle until needed." if idle else ""
    lines = [
        f"{section.name}: {up} nodes are up, with seed {section.seed}.{waiting}",
        f"Run folder: {folder}",
        f"Bus: {run.public_bus}    Metrics: {run.http}/metrics",
        f"Panel: {run.http}/#token={run.token}",
    ]
    if external:
        names = ", ".join(external[:5]) + (f" and {len(external) - 5} more" if len(external) > 5 else "")
        first = shlex.quote(external[0])
        lines.append(f"Waiting for {names} to join, as with: peregon node {folder} {first}")
        if run.key:
            lines.append(
                f"Or by address, with a key for the role node: peregon node {run.public_bus} {first} --key KEY.json"
            )
    return lines


def _progress(run: LiveRun, state: Message) -> tuple[str, float]:
    section, counts = run.plan.section, state["events"]
    arrived = counts.get(events.TrainArrived.name, 0)
    clock, up_to = section.clock, "of" if section.start is None else "until"
    words = [clock.text(state["time_s"]) + (f" {up_to} {clock.text(section.duration)}" if section.duration else "")]
    held = f"stepping, {counted(state['steps_left'], 'frame')} to go" if state["steps_left"] else "paused"
    words.append(held if state["paused"] else f"{state['time_s'] / max(state['wall_s'], 1e-3):.1f}x")
    of_all = f"{arrived} of {counted(len(section.trains), 'train')}"
    words.append(f"{counted(arrived, 'train') if section.traffic.repeat else of_all} arrived")
    words += [counted(counts.get(events.CommandSent.name, 0), "command")]
    words += [counted(counts.get(events.Hazard.name, 0), "hazard")]
    words += [f"{counted(len(state['active_faults']), 'fault')} active"] * bool(state["active_faults"])
    words += [f"waiting for {', '.join(state['waiting_for'][:3])}"] * bool(state["waiting_for"])
    if section.duration:
        return ", ".join(words), state["time_s"] / section.duration
    done, places, trains = float(arrived), run.plan.layout.station, {train.number: train for train in section.trains}
    for train in state["trains"]:
        start_m, end_m = (
            places[name].centre_m for name in (trains[train["number"]].origin, trains[train["number"]].destination)
        )
        share = max((train["head_m"] - start_m) / (end_m - start_m), 0)
        done += share if share < 1 else float(train["speed_ms"] > 0)
    return ", ".join(words), done / max(len(trains), 1)


def say(line: str) -> None:
    print("\n".join(map(harmless, line.split("\n"))), flush=True)


class PlainLines:
    def __init__(self, news: tuple[str, ...] = NEWS) -> None:
        self._news = news

    async def __call__(self, run: LiveRun) -> None:
        tail, shown_s, clock = Tail(run.folder.events), time.monotonic(), run.plan.section.clock

        async def write(lines: list[str]) -> None:  # a full pipe must not hold up HTTP or Ctrl-C
            if lines:
                await asyncio.to_thread(say, "\n".join(lines))

        warned = 0
        try:
            await write(_introduction(run))
            while True:
                await asyncio.sleep(REFRESH_S)
                await write([describe(event, clock) for event in tail.read() if event["event"] in self._news])
                if time.monotonic() - shown_s >= PLAIN_PROGRESS_S:
                    shown_s = time.monotonic()
                    state = await run.state()
                    await write(
                        [*(f"Warning: {each}" for each in state["warnings"][warned:]), _progress(run, state)[0]]
                    )
                    warned = len(state["warnings"])
        finally:
            await write([describe(event, clock) for event in tail.read(1 << 26) if event["event"] in self._news])


class LiveView:
    def __init__(self, console: Console, news: tuple[str, ...] = LIVE_NEWS) -> None:
        self._console, self._news = console, news
        self._recent: deque[Record] = deque(maxlen=12)

    async def __call__(self, run: LiveRun) -> None:
        tail = Tail(run.folder.events)
        with Live(console=self._console, auto_refresh=False, vertical_overflow="crop") as live:
            while True:
                state = await run.state()
                self._recent.extend(event for event in tail.read() if event["event"] in self._news)
                live.update(self._screen(run, state), refresh=True)
                await asyncio.sleep(REFRESH_S)

    def _screen(self, run: LiveRun, state: Message) -> RenderableType:
        section = run.plan.section
        words, share = _progress(run, state)
        width, height = self._console.size
        top = [_line(text, "dim" if number else "bold") for number, text in enumerate(_introduction(run))]
        rows = [*diagram(run.plan.layout, state, width), *(_line(each, "yellow") for each in state["warnings"][-2:])]
        trains = state["trains"][: max(height - len(rows) - 10, 0)]
        room = max(height - len(rows) - len(trains) - 10, 0)
        log = [
            _line(describe(e, section.clock), "red" if e["event"] in ALARMS else "dim")
            for e in list(self._recent)[::-1][:room][::-1]
        ]
        bar = ProgressBar(total=1, completed=share)
        table = [_trains(trains, state["delays_s"] if section.has_timetable else None)] if trains else []
        return Group(*top, _line(words, ""), bar, Text(), Text(), *rows, *table, Text(), *log)


def _line(text: str, style: str) -> Text:
    return Text(harmless(text), style, no_wrap=True, overflow="ellipsis")


def _trains(trains: list[Message], delays_s: dict[str, float] | None) -> Table:
    heads = ["train", "heading", "km", "km/h", *["delay"] * (delays_s is not None), "cab signal", ""]
    table = Table(*heads, box=None, pad_edge=False)
    for train in trains:
        note = "WHISTLE" if train["whistle"] else "" if train["valve"] else "brake valve open"
        place = [f"{train['head_m'] / 1000:.2f}", f"{train['speed_ms'] * 3.6:.0f}"]
        place += [] if delays_s is None else [delay_text(delays_s.get(train["number"]))]
        table.add_row(
            Text(train["number"]), train["heading"], *place, Text(f"{train['cab']:10}", STYLES[train["cab"]]), note
        )
    return table


def choose_view(quiet_news: tuple[str, ...] | None = None) -> LiveView | PlainLines:
    console = CursorKeeper()
    if console.is_terminal and not console.is_dumb_terminal:
        return LiveView(console)
    return PlainLines(quiet_news or NEWS)
