"""Real Prometheus against a live run; reports and plots."""

import json
import re
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest
from support import TWO_STATIONS, fetch, needs, peregon, wait_for

pytestmark = pytest.mark.slow


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, timeout=100, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def dashboard_queries(folder):
    boards = [json.loads(path.read_text()) for path in Path(folder).glob("grafana/dashboards/*.json")]
    assert len(boards) == 3
    return {target["expr"] for board in boards for panel in board["panels"] for target in panel["targets"]}


@needs("promtool")
def test_the_configuration_checks_and_every_alert_has_a_passing_test():
    peregon("monitoring", 9464, "--out", "my $files")
    promtool("check", "config", "my $files/prometheus.yml")
    promtool("test", "rules", "my $files/alerts_test.yml")
    rules, tests = (Path("my $files", name).read_text() for name in ("alerts.yml", "alerts_test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))
    assert "already exists" in peregon("monitoring", 9465, "--out", "my $files", status=2).stderr


@needs("prometheus", "promtool")
def test_prometheus_answers_every_dashboard_query_and_a_line_break_raises_its_alert(live):
    run = live(TWO_STATIONS, "--speed", 3, "--duration", "1h")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    peregon("monitoring", run.folder, "--prometheus", address)

    def ask(path, **query):
        try:
            status, text = fetch(f"http://{address}/api/v1/{path}?{urlencode(query)}")
        except OSError:
            return None
        assert status in (200, 503), text
        return json.loads(text)["data"] if status == 200 else None

    def firing():
        alerts = (ask("alerts") or {}).get("alerts", [])
        return {(a["labels"]["alertname"], a["labels"].get("station")) for a in alerts if a["state"] == "firing"}

    options = ["--config.file=monitoring/prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    with subprocess.Popen(["prometheus", *options], stderr=subprocess.DEVNULL) as prometheus:
        try:
            wait_for(lambda: (ask("query", query="peregon_train_delay_seconds") or {}).get("result"), "a scrape")
            assert firing() == set()
            # Some series exist only once something has gone wrong, so a command is spoilt on its way.
            run.post("add_fault", fault={"kind": "drop_frames", "target": "point:Birch", "share": 0.1, "for": 12})
            run.post("add_fault", fault={"kind": "drop_frames", "target": "post", "share": 0.3, "for": 12})
            for _ in range(8):
                run.post("order", station="Birch", order="low switches 1")
            run.event("fault_ended", times=2)
            run.post("add_fault", fault={"kind": "break", "target": "line:Alder-Birch"})
            wait_for(lambda: ("PeregonStationSilent", "Birch") in firing(), "the alert")
            assert ("PeregonStationSilent", "Alder") not in firing()

            values = {
                "$run": run.endpoints["http"].removeprefix("http://"),
                "$__rate_interval": "15s",
                "$__range": "5m",
            }
            for query in dashboard_queries("monitoring"):
                filled = re.sub(r"\$\w+", lambda variable: values[variable[0]], query)
                assert ask("query", query=filled)["result"], query
            known = ask("label/__name__/values")
            assert set(re.findall(r"peregon_\w+", Path("monitoring/alerts.yml").read_text())) <= set(known)
        finally:
            prometheus.terminate()
    assert promtool("check", "metrics", input=run.get("/metrics")) == ""
    run.stop()


def test_a_soaks_report_is_one_file_with_its_verdict_charts_and_faults():
    peregon("soak", TWO_STATIONS, "--inline", "--duration", "4m", "--faults-per-hour", 300, "--out", "run")
    peregon("report", "run")
    html = Path("run/report.html").read_text()
    assert "Clean: no hazard" in html
    assert html.count("<svg") == 4
    assert (
        html.count("<td>line:Alder-Birch</td>")
        == Path("run/section.toml").read_text().count('target = "line:Alder-Birch"')
        > 0
    )
    assert not re.search(r"<script|<link|(src|href)=\"(?!#|data:)", html)


def test_the_report_of_a_hazard_and_of_a_run_that_was_cut_off():
    peregon("run", "demo", "--scenario", "loss-of-shunt", "--inline", "--speed", "max", "--out", "run", status=1)
    peregon("report", "run", "--out", "hazard.html")
    assert "Failed: " in Path("hazard.html").read_text()
    assert "<td>permissive_signal</td>" in Path("hazard.html").read_text()
    Path("run/summary.json").unlink()
    Path("run/trends.jsonl").write_text("")
    peregon("report", "run")
    assert "Unfinished" in Path("run/report.html").read_text()


def texts_in(path):
    return {element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_the_level_diagram_is_drawn_with_names_as_text():
    Path("s.toml").write_text(TWO_STATIONS.read_text().replace("Birch", "$x^$ 沈阳"))
    assert peregon("levels", "s.toml", "--plot", "levels.svg").stderr == ""
    assert {"Alder", "$x^$ 沈阳"} <= texts_in("levels.svg")
    assert "already exists" in peregon("levels", "s.toml", "--plot", "levels.svg", status=2).stderr


@pytest.mark.parametrize(
    ("code", "options", "labels"),
    [
        (
            "neva-command",
            ["--station", 13, "--group", 1, "--bits", "01000010"],
            {"station 13, group 1, 01000010", "700"},
        ),
        ("neva-indication", ["--channel", 2, "--bits", "01" * 10], {"01" * 10}),
        ("count-code", ["--aspect", "yellow"], {"yellow"}),
    ],
)
def test_a_decoded_recording_is_drawn_with_its_labels(code, options, labels):
    peregon("encode", "in.wav", "--code", code, *options)
    peregon("decode", "in.wav", "--code", code, "--plot", "out.svg")
    assert labels <= texts_in("out.svg")
