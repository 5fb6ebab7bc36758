"""The commands as `--help` lists them: by job, each with a line about it and an example."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Describe a section": {
        "init": ("Write a commented section file", "my.toml"),
        "examples": ("List the bundled sections and scenarios", ""),
        "import": ("Make a section file from a real timetable", "timetable.csv --out line.toml"),
        "check": ("Validate a section, and print what follows from it", "demo --control-table"),
        "levels": ("Print the signal levels on the line and in the rails", "demo --plot levels.png"),
    },
    "Run it": {
        "run": ("Run a section, with a process for each node", "demo --speed 15 --out runs/a"),
        "status": ("Show a live run's clock and nodes", "runs/a"),
        "send": ("Give a dispatcher's order", "runs/a Birch odd entry 2 --wait"),
        "fault": ("Add, list or clear faults", "runs/a add broken_rail rails:Alder-Birch/2 --for 1m"),
        "clock": ("Pause, resume or step the run, or change its speed", "runs/a speed 5"),
        "stop": ("Stop the run cleanly", "runs/a"),
    },
    "Read the results": {
        "report": ("Write a run's report as one HTML file", "runs/a"),
        "trains": ("List each train's planned and actual times", "runs/a --csv calls.csv"),
        "replay": ("Repeat a run, and compare every event", "runs/a"),
        "monitoring": ("Write the files for Prometheus and Grafana", "runs/a"),
    },
    "Test the signalling": {
        "test": ("Check the expectations of scenarios", "broken-rail"),
        "soak": ("Run endless traffic under random faults", "demo --inline --duration 30m"),
        "prove": ("Search the interlocking's states for an unsafe one", "demo"),
        "compare": ("Run the same traffic under each dispatch system", "demo --system neva --system dvk"),
        "sweep": ("Measure a receiver's error rate", "--code neva-indication --plot noise.png"),
    },
    "Work with waveforms": {
        "encode": ("Write a code as a sound file", "green.wav --code count-code --aspect green"),
        "decode": ("Read the codes in a recording or a pipe", "green.wav --code count-code --measure"),
        "tap": ("Record what a node hears", "runs/a loco:2001 --wav cab.wav --duration 30s"),
        "inject": ("Play a recording into the line or the rails", "runs/a rails:Alder-Birch/2 green.wav --gain-db 22"),
        "bridge": ("Exchange samples with GNU Radio", "runs/a --tap point:Birch"),
    },
    "Join from another machine": {
        "node": ("Join a run as one of its nodes", "runs/a point:Birch"),
        "keys": ("Make keys for the bus and its clients", "keys --client bench --role inject"),
    },
}


class ByJob(TyperGroup):
    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = super().get_command(ctx, cmd_name)
        for _, example in (commands[cmd_name] for commands in JOBS.values() if cmd_name in commands):
            assert command is not None
            command.epilog = f"\b\nExample:\n  peregon {cmd_name} {example}".rstrip()
        return command

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), f"{line}.") for name, (line, _) in commands.items()])
