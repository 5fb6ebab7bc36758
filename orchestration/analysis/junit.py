"""JUnit XML, which CI servers read."""

import re
from pathlib import Path
from xml.etree import ElementTree

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.verdict import problems_of, remarks_of
from peregon.orchestration.simulation.summary import Summary

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(path: Path, suite_name: str, cases: dict[str, Summary]) -> None:
    """Each case is a run's summary."""
    tags = {name: {0: None, 1: "failure"}.get(summary["exit_status"], "error") for name, summary in cases.items()}
    counts = {f"{tag}s": str(list(tags.values()).count(tag)) for tag in ("failure", "error")}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", {"name": suite_name, "tests": str(len(cases)), **counts})
    for name, summary in cases.items():
        about = {"classname": suite_name, "name": name, "time": str(summary.get("wall_s", 0))}
        case = ElementTree.SubElement(suite, "testcase", about)
        if tag := tags[name]:
            problems = problems_of(summary) or [str(summary.get("outcome"))]
            ElementTree.SubElement(case, tag, message=problems[0]).text = "\n".join(problems)
        lines = [f"{key}: {value}" for key, value in summary.get("degradations", {}).items()]
        ElementTree.SubElement(case, "system-out").text = "\n".join(
            [f"digest: {summary.get('digest')}", *lines, *remarks_of(summary)]
        )
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n', encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --junit another file.") from None
