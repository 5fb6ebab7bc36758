"""Runs the benchmarks, and prints the tables of docs/speed.md. Run it on an otherwise idle machine."""

import argparse
import os
import platform
import re
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import duration
import psutil
import reference
import size
import speed


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "speed": lambda: speed.main(given.rounds),
        "size": size.main,
        "duration": lambda: duration.main(given.minutes),
        "real-time": reference.main,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; all of them")
    parser.add_argument("--rounds", type=int, default=5, help="for speed: how many turns each takes")
    parser.add_argument("--minutes", type=float, help="for duration: the simulated time that each run is timed for")
    given = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package does not compile its source at each start
    chosen = given.parts or list(parts)
    if unknown := [name for name in chosen if name not in parts]:
        parser.error(f'there is no part "{unknown[0]}". Choose from {", ".join(parts)}.')
    if given.rounds < 1 or (given.minutes is not None and not 1 <= given.minutes <= 1440):
        parser.error("give --rounds from 1 up, and --minutes from 1 to 1440.")
    if "speed" in chosen and not find_spec("helics"):
        parser.error("speed needs HELICS. Use `make bench`, or: pip install '.[bench]'")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()},", end=" ")
    print(f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start.\n")
    for name in chosen:
        print(f"## {name}\n", flush=True)
        began_s, before = time.monotonic(), psutil.cpu_times()
        parts[name]()
        took_s = time.monotonic() - began_s
        stolen = (psutil.cpu_times().steal - before.steal) / took_s
        print(f"That took {took_s:.0f} s. Other virtual machines took {stolen:.2f} of a core.\n", flush=True)


if __name__ == "__main__":
    main()
