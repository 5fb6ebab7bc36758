"""Writes out the Prometheus and Grafana files for a run."""

import json
from pathlib import Path

from peregon.config.data import DATA
from peregon.config.file.problems import InputError

SHIPPED = DATA / "monitoring"


def monitoring_files(folder: Path, target: str, prometheus_url: str) -> dict[Path, str]:
    """`target` is the run's HTTP host and port. Every value goes in as a JSON string, which YAML reads as it is."""
    dashboards = json.dumps(str((folder / "grafana/dashboards").resolve()).replace("$", "$$"), ensure_ascii=False)
    texts = {
        "prometheus.yml": f"""\
global:
  scrape_interval: 2s
  evaluation_interval: 2s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: peregon
    static_configs:
      - targets: [{json.dumps(target)}]
""",
        "grafana/provisioning/datasources/peregon.yml": f"""\
apiVersion: 1
datasources:
  - name: Peregon
    uid: peregon
    type: prometheus
    access: proxy
    url: {json.dumps(prometheus_url)}
    jsonData: {{ timeInterval: 2s }}
""",
        "grafana/provisioning/dashboards/peregon.yml": f"""\
apiVersion: 1
providers:
  - name: Peregon
    folder: Peregon
    type: file
    options: {{ path: {dashboards} }}
""",
    }
    texts |= {path.name: path.read_text() for path in SHIPPED.glob("*.yml")}
    texts |= {f"grafana/dashboards/{path.name}": path.read_text() for path in SHIPPED.glob("dashboards/*.json")}
    return {folder / name: text for name, text in texts.items()}


def write_files(texts: dict[Path, str], overwrite: bool) -> None:
    try:
        for path, text in texts.items():
            if not overwrite and path.exists() and path.read_bytes() != text.encode():
                raise InputError(f"{path}: already exists, and differs. Give --out another folder, or add --overwrite.")
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be written ({error.strerror}). Give --out another folder."
        ) from None
