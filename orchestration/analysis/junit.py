"""JUnit XML, which CI servers read."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.verdict import problems_of, remarks_of
from peregon.orchestration.simulation.summary import Summary

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(path: Path, suite_name: str, cases: Callable[[], Iterable[tuple[str, Summary]]]) -> None:
    """`cases` gives each run's name and summary. It is gone through twice, so that they need not all be in memory."""
    tags = Counter(_tag(summary) for _, summary in cases())
    counts = f'tests="{tags.total()}" failures="{tags["failure"]}" errors="{tags["error"]}"'
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8") as file:
            file.write('<?xml version="1.0" encoding="utf-8"?>\n<testsuites>\n')
            file.write(_NOT_IN_XML.sub("?", f"  <testsuite name={quoteattr(suite_name)} {counts}>\n"))
            for name, summary in cases():
                file.write(_NOT_IN_XML.sub("?", f"    {_case(suite_name, name, summary)}\n"))
            file.write("  </testsuite>\n</testsuites>\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --junit another file.") from None


def _tag(summary: Summary) -> str | None:
    return {0: None, 1: "failure"}.get(summary["exit_status"], "error")


def _case(suite_name: str, name: str, summary: Summary) -> str:
    case = ElementTree.Element("testcase", classname=suite_name, name=name, time=str(summary.get("wall_s", 0)))
    if tag := _tag(summary):
        problems = problems_of(summary) or [str(summary.get("outcome"))]
        ElementTree.SubElement(case, tag, message=problems[0]).text = "\n".join(problems)
    lines = [f"{key}: {value}" for key, value in summary.get("degradations", {}).items()]
    said = [f"digest: {summary.get('digest')}", *lines, *remarks_of(summary)]
    ElementTree.SubElement(case, "system-out").text = "\n".join(said)
    ElementTree.indent(case, level=2)
    return ElementTree.tostring(case, encoding="unicode")
