"""Plants wrong-side defects in a copy of the source, one at a time, for a stock soak or `prove` to find.

    python tests/planted/planting.py [--jobs N] [--by prove|soak] [NAME ...]

A defect counts as found only for a counterexample or a hazard; a crash or a deadlock does not count. Without names, the
sound equipment of each section is put through the same trials, and has to pass them. One that is known to be
missed says why under `missed`; it still counts against the share found.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
FOLDERS = ("config", "bus", "nodes", "orchestration")
LISTS = sorted(Path(__file__).parent.glob("*.toml"))
DEFECTS = {each["name"]: each for path in LISTS for each in tomllib.loads(path.read_text(encoding="utf-8"))["defect"]}
DEADLINE_S = 1800


class Trial(NamedTuple):
    outcome: str
    """ "found", "clean", or how else it ended."""
    by: str
    detail: str = ""


def patched(defect):
    source = (ROOT / defect["file"]).read_text(encoding="utf-8")
    assert source.count(defect["old"]) == 1, f"{defect['name']}: its text is not in {defect['file']} exactly once"
    return source.replace(defect["old"], defect["new"])


def try_out(defect, ways=None):
    """One with no `file` is sound. Only a defect of the interlocking can show in `prove`."""
    with tempfile.TemporaryDirectory(prefix="planted-") as name:
        folder = Path(name)
        for each in FOLDERS:
            shutil.copytree(ROOT / each, folder / "peregon" / each)
        (folder / "peregon" / "__init__.py").touch()  # so that the installed package cannot take the copy's place
        if "file" in defect:
            (folder / "peregon" / defect["file"]).write_text(patched(defect), encoding="utf-8")
        shutil.copy(ROOT / "config/data/sections" / f"{defect.get('section', 'demo')}.toml", folder / "section.toml")
        for way in ways or (["soak", "prove"] if defect["part"] == "interlocking" else ["soak"]):
            if (trial := {"prove": _prove, "soak": _soak}[way](folder)).outcome != "clean":
                break
        return trial


def _peregon(folder, *arguments):
    command = [sys.executable, "-P", "-m", "peregon.orchestration", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=DEADLINE_S)


def _prove(folder):
    done = _peregon(folder, "prove", "section.toml", "--json", "--no-scenario", "--jobs=1")
    if done.returncode not in (0, 1) or not done.stdout:
        return Trial("broken", "prove", done.stderr[-300:])
    violations = json.loads(done.stdout)["violations"]
    return Trial("found", "prove", violations[0]["property"]) if violations else Trial("clean", "prove")


def _soak(folder):
    done = _peregon(folder, "soak", "section.toml", "--inline", "--duration=1h", "--shrink-for=0.1s", "--out=soak")
    if not (path := folder / "soak" / "summary.json").exists():
        return Trial("broken", "soak", done.stderr[-300:])
    summary = json.loads(path.read_text(encoding="utf-8"))
    for hazard in summary.get("first_hazards", ()):
        return Trial("found", "soak", f"{hazard['rule']} at {hazard['t']:.0f} s: {hazard['detail']}")
    why = "; ".join([*summary.get("failures", ()), summary.get("message") or ""])
    return Trial(summary["outcome"], "soak", why) if done.returncode else Trial("clean", "soak")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="a defect, or a part such as cab")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--by", choices=["prove", "soak"])
    given = parser.parse_args()
    if unknown := set(given.names) - {each[key] for each in DEFECTS.values() for key in ("name", "part")}:
        parser.error(f"there is no defect or part {min(unknown)}")
    chosen = [each for each in DEFECTS.values() if not given.names or {each["name"], each["part"]} & set(given.names)]
    sections = {} if given.names else {each.get("section", "demo"): "any" for each in chosen}
    sections |= {
        each.get("section", "demo"): each["part"] for each in chosen if sections and each["part"] == "interlocking"
    }
    sound = [{"name": f"sound {name}", "section": name, "part": part} for name, part in sections.items()]
    found = clean = 0
    with ThreadPoolExecutor(given.jobs) as pool:
        trials = pool.map(lambda each: try_out(each, given.by and [given.by]), chosen + sound)
        for each, trial in zip(chosen + sound, trials, strict=True):
            found += "file" in each and trial.outcome == "found"
            clean += "file" not in each and trial.outcome == "clean"
            outcome = "MISSED" if "file" in each and trial.outcome == "clean" else trial.outcome
            print(f"{each['name']:44} {outcome:7} {trial.by:6} {trial.detail}", flush=True)
    print(f"Found {found} of {len(chosen)} defects. {clean} of {len(sound)} sound sections were clean.")
    return found < sum("missed" not in each for each in chosen) or clean < len(sound)


if __name__ == "__main__":
    sys.exit(main())
