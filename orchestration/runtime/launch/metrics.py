"""One /metrics for the whole section, made from a snapshot of the run. Every label takes values from a bounded set."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from peregon.bus.events import HAZARD_RULES, FaultStarted, NodeJoined
from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import Message
from peregon.config.railway.terms import CAB_ASPECTS, Aspect
from peregon.orchestration.runtime.launch.usage import Usage
from peregon.orchestration.simulation.totals import METRICS

Rows = Iterable[tuple[Iterable[str], Any]]

ASPECT_NUMBERS = {Aspect.DARK: 0, Aspect.RED: 1, Aspect.TWO_YELLOW: 2, Aspect.YELLOW: 3, Aspect.GREEN: 4}
CAB_NUMBERS = {aspect: number for number, aspect in enumerate((Aspect.DARK, *CAB_ASPECTS))}


class SectionMetrics(Collector):
    def __init__(self, plan: Plan, state: Message, usage: Mapping[str, Usage]) -> None:
        self._plan, self._state, self._usage = plan, state, usage

    def text(self) -> bytes:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(self)
        return generate_latest(registry)

    def series(self) -> int:
        return sum(len(metric.samples) for metric in self.collect())

    def collect(self) -> Iterator[Metric]:
        yield from self._clock()
        yield from self._events()
        yield from self._receivers()
        yield from self._railway()
        yield from self._processes()

    def _clock(self) -> Iterator[Metric]:
        state, section = self._state, self._plan.section
        labels = [section.name, section.dispatch.system, str(section.seed)]
        yield _gauge("section_info", "The section that is running", ["name", "system", "seed"], [(labels, 1)])
        yield _counter("simulated_seconds", "The section's clock; its rate is the speed", [], [([], state["time_s"])])
        yield _gauge("clock_paused", "Whether the clock is held", [], [([], state["paused"])])
        yield _gauge(
            "clock_waiting", "Whether it has yet to start, for want of an external node", [], [([], state["joining"])]
        )
        yield _counter("late_frames", "Line frames that started over a frame late", [], [([], state["late_frames"])])
        yield _counter("node_steps", "Frames that nodes have worked", [], [([], state["node_steps"])])
        yield _histogram("step_duration_seconds", "Wall time to work a 128 ms frame", state["step_time"])
        yield _counter("bus_refusals", "Messages that the bus refused", ["reason"], _by_key(state["refusals"]))
        yield _counter("bus_dropped_bytes", "Bytes of messages that were too large", [], [([], state["dropped_bytes"])])
        yield _counter("watch_drops", "Messages dropped because a watcher was behind", [], [([], state["watch_drops"])])

    def _events(self) -> Iterator[Metric]:
        targets = self._plan.layout.targets
        known = {
            "station": list(self._plan.layout.station),
            "train": [train.number for train in self._plan.section.trains],
            "rule": HAZARD_RULES,
            "node": targets["loco"],
        }
        for event, (name, text, labels) in METRICS.items():
            # A series that appears only with its first event hides that event from rate() and increase().
            values = self._plan.nodes if event == NodeJoined.name else known.get(labels[0], ())
            counts: dict[tuple[str, ...], int] = {(value,): 0 for value in values} if len(labels) == 1 else {}
            counts |= {tuple(key): times for key, times in self._state["breakdown"][event]}
            yield _counter(name, text, labels, counts.items())
        yield _histogram(
            "command_latency_seconds", "From a command's start to its execution", self._state["command_latency"]
        )

    def _receivers(self) -> Iterator[Metric]:
        readings = self._state["readings"]
        post, sites = readings.get("post", {}), self._plan.layout.stations
        for key, name, text in (("level_db", "level", "Level, from 0.775 V"), ("snr_db", "snr", "Signal over noise")):
            commands = {site.name: readings.get(site.node, {}).get(key) for site in sites}
            yield _gauge(f"command_{name}_decibels", f"{text}, at a station", ["station"], _by_key(commands))
            yield _gauge(
                f"indication_{name}_decibels", f"{text}, at the post", ["station"], self._per_station(post.get(key))
            )
        amps = {node: reading.get("rail_amps") for node, reading in readings.items()}
        yield _gauge("rail_current_amperes", "The code current at a coder or under a cab", ["node"], _by_key(amps))
        board = post.get("stations") if isinstance(post.get("stations"), dict) else {}
        for key, name, text in (
            ("age_s", "indication_age_seconds", "The age of a station's oldest group"),
            ("silent", "station_silent", "Whether the post has stopped hearing a station"),
        ):
            values = {station: shown.get(key) for station, shown in board.items() if isinstance(shown, dict)}
            yield _gauge(name, text, ["station"], self._per_station(values))
        yield _gauge("command_queue_length", "Commands waiting at the post", [], [([], post.get("queued"))])

    def _per_station(self, values: object) -> Rows:
        known = values if isinstance(values, dict) else {}
        return [([station], known.get(station)) for station in self._plan.layout.station]

    def _railway(self) -> Iterator[Metric]:
        state = self._state
        rows = [([s.node, s.head], ASPECT_NUMBERS[state["signals"][s.name]]) for s in self._plan.layout.signals]
        yield _gauge("signal_aspect", _legend(ASPECT_NUMBERS), ["node", "signal"], rows)
        cabs = {train["number"]: CAB_NUMBERS[train["cab"]] for train in state["trains"]}
        yield _gauge("cab_aspect", _legend(CAB_NUMBERS), ["train"], _by_key(cabs))
        for key, name, text in (
            ("head_m", "train_position_meters", "Where a train's head is"),
            ("speed_ms", "train_speed_meters_per_second", "A train's speed"),
        ):
            yield _gauge(name, text, ["train"], [([train["number"]], train[key]) for train in state["trains"]])
        yield _gauge("train_delay_seconds", "At its last departure or arrival", ["train"], _by_key(state["delays_s"]))
        held = dict.fromkeys(self._plan.schedules, False) | dict.fromkeys(state["held"], True)
        yield _gauge("train_held", "Whether a train is due to move and has stood too long", ["train"], _by_key(held))
        if calls := state.get("calls"):
            counts = {status: calls[status] for status in ("on_time", "late", "early", "missed")}
            yield _gauge("calls", "The timetable's calls that have fallen due", ["status"], _by_key(counts))
            yield _gauge("calls_delay_seconds", "The total delay at them", [], [([], calls["total_delay_s"])])
        kinds = [fault["kind"] for fault in state["active_faults"]]
        active = {kind: kinds.count(kind) for (kind,), _ in state["breakdown"][FaultStarted.name]}
        yield _gauge("active_faults", "Faults that are acting now", ["kind"], _by_key(active))

    def _processes(self) -> Iterator[Metric]:
        states = {node["name"]: node["state"] for node in self._state["nodes"]}
        up = {name: state in ("running", "idle") for name, state in states.items()}
        yield _gauge("node_up", "Whether a node is stepping, or idle until it is needed", ["node"], _by_key(up))
        idle = {name: states[name] == "idle" for name in self._plan.layout.targets["loco"]}
        yield _gauge("node_idle", "Whether a locomotive is idle, before or after its run", ["node"], _by_key(idle))
        used = [([name], usage) for name, usage in self._usage.items()]
        yield _counter("process_cpu_seconds", "Processor time", ["node"], [(n, u.cpu_s) for n, u in used])
        yield _gauge("process_memory_bytes", "Proportional set size", ["node"], [(n, u.memory_bytes) for n, u in used])
        yield _gauge("process_open_fds", "Open descriptors", ["node"], [(n, u.descriptors) for n, u in used])


def _legend(numbers: Mapping[Aspect, int]) -> str:
    return ", ".join(f"{number} {aspect}" for aspect, number in numbers.items())


def _by_key(values: Mapping[str, Any]) -> Rows:
    return [([key], value) for key, value in values.items()]


def _filled(family: GaugeMetricFamily | CounterMetricFamily, rows: Rows) -> Metric:
    for labels, value in rows:
        if isinstance(value, int | float):
            family.add_metric(list(labels), float(value))
    return family


def _gauge(name: str, text: str, labels: Iterable[str], rows: Rows) -> Metric:
    return _filled(GaugeMetricFamily(f"peregon_{name}", text, labels=list(labels)), rows)


def _counter(name: str, text: str, labels: Iterable[str], rows: Rows) -> Metric:
    return _filled(CounterMetricFamily(f"peregon_{name}", text, labels=list(labels)), rows)


def _histogram(name: str, text: str, plain: Message) -> Metric:
    buckets = list(zip([*map(str, plain["bounds"]), "+Inf"], accumulate(plain["counts"]), strict=True))
    return HistogramMetricFamily(f"peregon_{name}", text, buckets=buckets, sum_value=plain["total"])
