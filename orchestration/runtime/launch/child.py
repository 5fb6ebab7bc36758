"""Runs the bus or a supervisor: `python -m peregon.orchestration.runtime.launch.child MODULE`."""

import runpy
import sys

from peregon.orchestration import collect_seldom

if __name__ == "__main__":
    collect_seldom()
    runpy.run_module(f"peregon.orchestration.runtime.{sys.argv[1]}", run_name="__main__", alter_sys=True)
