"""Runs a section once for each failure that can last, and sees whether every train still arrives with no hazard.

python benchmarks/failures.py [SECTION] [WORD ...]     the words choose among the failures
"""

import sys
from collections.abc import Iterator

from peregon.bus.events import CallOn
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.bus.plan import Plan
from peregon.config.schema.fields import as_data
from peregon.orchestration.analysis.verdict import problems_of, remarks_of
from peregon.orchestration.plan.loader import load, revise
from peregon.orchestration.simulation.run import Run

FIRST_S, STEP_S, SPREAD_S = 5, 137, 600
"""Each failure starts at another time, so that some catch a train in the place."""


def failures(plan: Plan) -> Iterator[tuple[str, str]]:
    for kind in FAULT_KINDS.values():
        targets = (target for group in kind.lasting for target in plan.layout.targets[group])
        yield from ((kind.name, target) for target in targets if not kind.why_idle(plan, target))


def main(section: str = "demo", *words: str) -> int:
    plan, failed = load(section), 0
    dispatch = as_data(plan.section)["dispatch"] | {"work_round_failures": True}
    for number, (kind, target) in enumerate(failures(plan)):
        if not words or any(word in f"{kind} {target}" for word in words):
            at_s = FIRST_S + number * STEP_S % SPREAD_S
            run = Run(revise(plan, dispatch=dispatch, fault=[{"kind": kind, "target": target, "at": at_s}]))
            while not run.outcome:
                run.step()
            summary, call_ons = run.summary(), run.totals.events[CallOn.name] // 2
            failed += summary["verdict"] != "clean"
            took = f"{summary['verdict']} after {summary['simulated_s']:.0f} s, with {call_ons} call-on(s)"
            print(f"{kind} on {target} from {at_s} s: {took}", *problems_of(summary), *remarks_of(summary), flush=True)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
