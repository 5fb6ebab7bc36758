"""What a run's summary.json holds."""

from typing import Literal, TypedDict

from peregon.bus.events import Record


class UnfinishedTrain(TypedDict):
    train: str
    signal: str | None
    """The next one ahead. There is none in its yard, or beyond the last signal."""
    in_yard: bool
    standing_s: int
    delay_s: int
    """The least by which it will be late."""
    fault: str | None
    cause: str | None
    """The name of the fault that is most likely behind it, and that fault's kind and target."""


class Summary(TypedDict, total=False):
    """Older releases wrote fewer of these, and a run that never started has only its outcome, status and message."""

    format: int
    name: str
    seed: int
    outcome: str | None
    verdict: Literal["clean", "incomplete", "failed", "broken"]
    exit_status: int
    simulated_s: float
    start: str
    clock: str
    node_steps: int
    digest: str
    hazards: int
    first_hazards: list[Record]
    unexpected_hazards: int
    failures: list[str]
    unfinished: list[UnfinishedTrain]
    missing_nodes: list[str]
    unplanned_losses: dict[str, int]
    warnings: list[str]
    trains: int
    most_locomotives_alive: int
    trains_arrived: int
    calls: Record
    commands_sent: int
    commands_executed: int
    faults_injected: int
    node_restarts: int
    degradations: dict[str, float]
    recovered: bool
    provocations: int
    coverage: dict[str, int]
    # The rest depend on the host, and do not repeat from the seed.
    wall_s: float
    processes: int
    late_frames: int
    message: str | None
    memory_growth: float
    folder: str
