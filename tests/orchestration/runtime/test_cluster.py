"""Runs on a real Dask cluster. PEREGON_CLUSTER_SECTION=reference makes the namespace test the full-sized one."""

import json
import os
import subprocess
from collections import Counter
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from cluster import Cluster, ip, namespaces
from support import PEREGON, TWO_STATIONS, is_alive, matching, needs, peregon, read_events, wait_for

from peregon.orchestration import simulate

pytestmark = pytest.mark.slow

LOCAL = ("127.0.0.1", (), None)
as_root = pytest.mark.skipif(
    os.geteuid() != 0 and not os.environ.get("CI"), reason="making network namespaces needs root"
)


def with_pins(**pins):
    tables = "".join(f'\n[[node]]\nname = "{name}"\nhost = "{host}"\n' for host, name in pins.items())
    Path("pinned.toml").write_text(TWO_STATIONS.read_text() + tables)
    return "pinned.toml"


@needs("openssl")
def test_over_tls_nodes_are_pinned_and_spread_and_their_logs_come_back(live, tmp_path):
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test -days 2"
    subprocess.run(["openssl", *request.split()], check=True, capture_output=True)
    tls = ["--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem"]
    with closing(Cluster(tmp_path, options=[*tls, "--protocol", "tls"])) as cluster:
        cluster.add_workers(east=LOCAL, west=LOCAL)
        on_it = ["--scheduler", cluster.address, *tls]
        assert 'no worker matches "north"' in peregon("run", with_pins(north="post"), *on_it, status=2).stderr

        run = live(with_pins(**{"ea*": "point:*"}), *on_it, "--speed", 5)
        hosts = {node["name"]: node["host"] for node in run.get("/api/status")["nodes"] if node["name"] != "traffic"}
        assert hosts["point:Alder"] == hosts["point:Birch"] == "east"
        assert Counter(hosts.values()) == {"east": 4, "west": 4}
        assert run.endpoints["bus"].startswith("tcp://127.0.0.1:")
        wait_for(lambda: 'peregon_process_memory_bytes{node="point:Birch"}' in run.get("/metrics"), "remote usage")

        psutil.Process(run.node("point:Birch")["pid"]).kill()
        run.event("node_joined", node="point:Birch")
        assert "point:Birch exited with status -9" in (run.folder / "run.log").read_text()
        run.family.update(cluster.started_by("east") + cluster.started_by("west"))
        run.process.kill()
        run.finish(status=-9)
        assert all(map(is_alive, cluster.processes.values()))


def test_a_worker_with_another_version_or_without_a_needed_package_is_named(tmp_path):
    for folder, name, points in (
        ("old", "peregon", ""),
        ("extra", "extra", "[peregon.nodes]\nmine = builtins:object\n"),
    ):
        (info := tmp_path / folder / f"{name}-0.0.1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 0.0.1\n")
        (info / "entry_points.txt").write_text(points)
    Path("s.toml").write_text(TWO_STATIONS.read_text() + '[[node]]\nname = "post"\nkind = "mine"\n')
    with closing(Cluster(tmp_path)) as cluster:
        cluster.add_workers(plain=LOCAL)
        only_here = os.environ | {"PYTHONPATH": str(tmp_path / "extra")}
        error = peregon("run", "s.toml", "--scheduler", cluster.address, status=3, env=only_here).stderr
        assert "Worker plain:" in error
        assert 'no installed package adds the node kind "mine"' in error
        cluster.add_workers(old=("127.0.0.1", (), {"PYTHONPATH": str(tmp_path / "old")}))
        assert "Worker old has Peregon 0.0.1" in peregon("run", "demo", "--scheduler", cluster.address, status=2).stderr


@needs("ip")
@as_root
@pytest.mark.timeout(900)
def test_across_three_hosts_the_digest_is_the_same_and_losing_two_of_them_is_survived(live, tmp_path):
    section = os.environ.get("PEREGON_CLUSTER_SECTION", TWO_STATIONS)
    with namespaces(3) as names:
        inside = [["ip", "netns", "exec", name] for name in names]

        def command_on(host, *words):
            return subprocess.run(
                [*inside[host], *PEREGON, *map(str, words)], capture_output=True, text=True, timeout=100
            )

        def hosts():
            return {
                node["name"]: node["host"]
                for node in json.loads(command_on(0, "status", run.folder, "--json").stdout)["nodes"]
            }

        with closing(Cluster(tmp_path, "10.77.0.1", inside[0])) as cluster:
            cluster.add_workers(**{f"host{n}": (f"10.77.0.{n + 1}", inside[n], None) for n in range(3)})
            run = live(section, "--scheduler", cluster.address, "--speed", "max", "--duration", 30, prefix=inside[0])
            assert run.finish()["digest"] == simulate(section, duration=30).summary["digest"]
            wait_for(
                lambda: not any(cluster.started_by(f"host{n}") for n in range(3)), "the workers to be left clean", 10
            )

            placing = ["--scheduler", cluster.address, "--bind", "0.0.0.0", "--advertise", "10.77.0.1"]
            run = live(section, *placing, "--speed", 2, "--duration", "1h", prefix=inside[0])
            tap = ["tap", run.endpoints["bus"], "post", "--wav", "post.wav", "--duration", 0.2]
            assert "refused the connection" in command_on(1, *tap).stderr
            assert command_on(1, *tap, "--key", run.folder / "keys/watch.json").returncode == 0

            restarts = 0
            for victim, lose in (
                ("host1", lambda: ip("-n", names[0], "link", "set", "to1", "down")),
                ("host2", cluster.processes["host2"].kill),
            ):
                there, processes = (
                    {name for name, host in hosts().items() if host == victim},
                    cluster.started_by(victim),
                )
                earlier = len(matching(read_events(run.folder), "node_lost"))
                assert len(there) >= 2
                lose()
                restarts += len(there)
                run.event("node_joined", times=restarts)
                assert {event["node"] for event in matching(read_events(run.folder), "node_lost")[earlier:]} == there
                assert victim not in hosts().values()
                wait_for(lambda processes=processes: not any(map(is_alive, processes)), f"{victim}'s nodes to end", 20)
            run.family.update(cluster.started_by("host0"))
            command_on(0, "stop", run.folder)
            assert run.finish()["hazards"] == 0
    peregon("replay", run.folder)
