"""What a run's summary.json holds."""

from typing import TypedDict

from peregon.bus.events import Record


class Summary(TypedDict, total=False):
    """Older releases wrote fewer of these, and a run that never started has only its outcome, status and message."""

    format: int
    name: str
    seed: int
    outcome: str | None
    exit_status: int
    simulated_s: float
    start: str
    clock: str
    node_steps: int
    digest: str
    hazards: int
    first_hazards: list[Record]
    failures: list[str]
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
    # The rest depend on the host, and do not repeat from the seed.
    wall_s: float
    processes: int
    late_frames: int
    message: str | None
    memory_growth: float
    folder: str
