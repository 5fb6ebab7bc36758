"""Every kind of file that Peregon reads is damaged at random. It must be read, or refused with a message."""

import io
import json
import random
import shutil
import tomllib
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pytest
import tomli_w
from importing import feed
from mutations import TIMES, mutated, odd_value
from release import unpack
from support import TWO_STATIONS, cli
from typer.main import get_command

from peregon.config import InputError
from peregon.config.data import bundled
from peregon.orchestration.plan.loader import load
from peregon.orchestration.ui.cli import app

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.timeout(300 * TIMES)]
COMMANDS = get_command(app)  # building them takes longer than most cases do


def refusals(path, cases, *command, damage=mutated):
    """Runs the command on each damaged copy of a file. Returns how many it refused."""
    sound, chance, refused = Path(path).read_bytes(), random.Random(str(path)), 0
    for case in range(cases * TIMES):
        Path(path).write_bytes(damaged := damage(sound, chance))
        try:
            with redirect_stdout(io.StringIO()) as output, redirect_stderr(output), suppress(SystemExit):
                COMMANDS.main(list(map(str, command)))
            assert "\x1b" not in output.getvalue()
        except InputError as error:
            refused += 1
            assert "\x1b" not in str(error)
        except Exception as error:
            error.add_note(f"Case {case} of {path}: {damaged[:1500]!r}")
            raise
    Path(path).write_bytes(sound)
    return refused


def odd_toml(data, chance):
    while True:
        try:
            return tomli_w.dumps(odd_value(tomllib.loads(data.decode()), chance)).encode()
        except (TypeError, AttributeError):  # TOML cannot hold it
            pass


def odd_json(data, chance):
    return json.dumps(odd_value(json.loads(data), chance), default=str).encode()


def odd_line(data, chance):
    lines = data.splitlines()
    at = chance.randrange(len(lines))
    return b"\n".join([*lines[:at], odd_json(lines[at], chance), *lines[at + 1 :], b""])


@pytest.mark.parametrize("damage", [mutated, odd_toml])
def test_section_files_and_scenarios(damage):
    for name in ("timetable", "junction"):
        shutil.copy(bundled("section")[name], name)
        assert refusals(name, 25, "check", name, damage=damage)
    shutil.copy(bundled("scenario")["broken-rail"], "scenario.toml")
    assert refusals("scenario.toml", 20, "check", "demo", "--scenario", "scenario.toml", damage=damage)


TABLE = """train,station,km,arrival,departure
1,Ash,0,,6:00
1,Elm,5,6:06,6:08
1,Oak,11,6:15,
2,Oak,11,,6:00
2,Elm,5,6:07,6:09
2,Ash,0,6:15,
"""


def test_timetables():
    Path("table.csv").write_text(TABLE)
    rows = [
        {"zhanming": name, "ddsj": f"06:{minute}:00", "cfsj": f"06:{minute}:00"}
        for name, minute in (("A", 10), ("B", 16))
    ]
    stations = [{"zhanming": name, "licheng": km, "direction": 3} for name, km in (("A", 0), ("B", 5))]
    graph = {"line": {"name": "AB", "stations": stations}, "trains": [{"checi": ["1", "1", ""], "timetable": rows}]}
    Path("graph.pyetgr").write_text(json.dumps(graph))
    for path, damage in (("table.csv", mutated), ("graph.pyetgr", mutated), ("graph.pyetgr", odd_json)):
        cli(*(command := ("import", path, "--out", "line.toml", "--overwrite")))
        assert refusals(path, 25, *command, damage=damage)
    for name in ("feed", "feed.zip"):
        feed({"A": 0, "B": 6}, {"1": "A 06:00, B 06:10"}, name)
        cli(
            *(
                command := (
                    "import",
                    name,
                    "--out",
                    "line.toml",
                    "--overwrite",
                    "--from=A",
                    "--to=B",
                    "--date=2026-03-04",
                )
            )
        )
        assert sum(
            refusals(path, 8, *command) for path in [*sorted(Path().glob(f"{name}/*")), name] if Path(path).is_file()
        )


def test_recordings():
    cli("encode", "a.wav", "--code", "count-code", "--aspect", "green", "--cycles", 1, "--rate", 1000)
    cli("encode", "a.flac", "--code", "rpk", "--direction", "command", "--group", 1, "--bits", "0" * 11, "--rate", 1000)
    Path("a.csv").write_text(
        "X,CH1,Start,Increment\nSequence,Volt,0,1e-3\n" + "".join(f"{n},{n % 5}.5\n" for n in range(40))
    )
    Path("b.csv").write_text("Time (ms);I\n" + "".join(f"{n},5;{n % 5},5\n" for n in range(12)))
    for path in ("a.wav", "a.flac", "a.csv", "b.csv"):
        for code in ("count-code", "rpk"):
            assert refusals(path, 15, "decode", path, "--code", code, damage=lambda *given: mutated(*given, within=70))


def test_run_folders():
    Path("s.toml").write_text(TWO_STATIONS.read_text())
    cli("soak", "s.toml", "--inline", "--duration", 4, "--out", "run", "--no-provoke")
    Path("run/summary.json").write_text(
        json.dumps(json.loads(Path("run/summary.json").read_text()) | {"simulated_s": 1})
    )
    unpack()
    shutil.copy("live-run/inputs.jsonl", "run/inputs.jsonl")
    refused = 0
    for name in ("run.json", "summary.json", "events.jsonl", "inputs.jsonl", "trends.jsonl"):
        for damage in (mutated, odd_line if name.endswith("l") else odd_json):
            refused += refusals(f"run/{name}", 4, "trains", "run", damage=damage)
            refused += refusals(f"run/{name}", 2, "replay", "run", damage=damage)
            refused += refusals(f"run/{name}", 1, "report", "run", damage=damage)
    assert refused


HUGE = {
    "more than 8 parts": "a." * 20000 + "a = 1",
    "a key has more than": "[" + '"a" . ' * 40000 + "a]",
    "items in all": "train = [" + "1," * 3_000_000 + "]",
    "a list holds more than": "train = [" + "{a=1}," * 1_000_000 + "]",
    "over 200 characters": "seed = 0x" + "f" * 100000,
    "different keys": "".join(f"k{n} = 1\n" for n in range(500000)),
    "nested too deeply": "a = " + "[" * 100000,
    "not valid TOML": 'a = "' + '\\"' * 500000,
    r"\\x1b\[2j": '"\\u001b[2J" = 1',
}


@pytest.mark.parametrize("message", HUGE)
def test_a_file_that_no_section_could_be_is_refused_before_it_is_parsed(message):
    Path("huge.toml").write_text(HUGE[message] + "\n" + TWO_STATIONS.read_text())
    with pytest.raises(InputError, match=rf"huge.toml.*{message}"):
        load("huge.toml")
