"""Soaks of many seeds: resuming them, their totals and their page, and seeds on Dask's workers."""

import json
import shutil
import signal
import tracemalloc
from contextlib import closing, redirect_stdout
from pathlib import Path
from xml.etree import ElementTree

import pytest
from cluster import Cluster
from support import TWO_STATIONS, peregon, read_summary, wait_for
from typer.testing import CliRunner

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.soak.campaign import Campaign, Settings
from peregon.orchestration.analysis.soak.campaign_totals import CampaignTotals
from peregon.orchestration.plan.loader import load
from peregon.orchestration.ui.cli import app, campaigns

SHORT = ("--inline", "--duration", "2m", "--faults-per-hour", 0, "--no-provoke")
CLEAN = {"outcome": "completed", "exit_status": 0, "simulated_s": 3600.0, "coverage": {"collision": 0, "overspeed": 2}}


def begun(seeds, path="c", name="A line"):
    text = campaigns.section_text(load(TWO_STATIONS))
    campaign = Campaign.new(Path(path), name, text, range(1, seeds + 1), Settings(3600.0, "stock", None, True))
    campaign.begin(text)
    return campaign


def end(campaign, seed, scenario=None, **changes):
    folder = campaign.folder(seed)
    folder.path.mkdir(exist_ok=True)
    folder.write(folder.summary, CLEAN | {"digest": f"d{seed}"} | changes)
    if scenario:
        (folder.hazard if "first_hazards" in changes else folder.stuck).write_text(scenario)
    campaign.receive(seed, "", has_run=True)


def hazard(rule):
    return {"outcome": "hazard", "exit_status": 1, "first_hazards": [{"t": 9.0, "rule": rule, "detail": "<b>it</b>"}]}


def test_failures_are_grouped_by_cause_with_the_smallest_scenario_and_names_stay_text():
    campaign = begun(6, name="<script>x</script>")
    end(campaign, 1)
    end(campaign, 2, "duration = 5.0\n[[fault]]\n[[order]]\n", **hazard("collision"))
    end(campaign, 3, "duration = 50.0\n[[fault]]\n", **hazard("collision"))
    end(campaign, 4, **hazard("overspeed"))
    end(campaign, 5, "duration = 9.0\n", outcome="deadlock", exit_status=1, failures=["deadlock: no train has moved"])
    totals = CampaignTotals(campaign)
    assert {name: (cause.first_seeds, cause.command) for name, cause in totals.causes.items()} == {
        "hazard: collision": ([2, 3], "peregon test c/seed-3/hazard.toml"),
        "hazard: overspeed": ([4], "peregon replay c/seed-4"),
        "deadlock": ([5], "peregon test c/seed-5/stuck.toml"),
    }
    assert (totals.simulated_s, totals.coverage) == (18000, {"collision": 0, "overspeed": 10})
    assert campaigns.tell(campaign, None) == 3
    page = Path("c/campaign.html").read_text()
    assert "Failed: 1 of 6 seeds were clean, and 1 were not judged" in page
    assert "duration = 50.0" in page
    assert "<script>" not in page
    assert "<b>" not in page
    suite = ElementTree.parse("c/campaign.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["6", "4", "1"]


def test_a_seed_whose_trains_did_not_run_is_not_counted_clean():
    campaign = begun(2)
    end(campaign, 1)
    end(campaign, 2, verdict="incomplete")
    totals = CampaignTotals(campaign)
    assert (totals.verdict, totals.clean, totals.exit_status) == ("incomplete", 1, 0)


@pytest.mark.parametrize("name", ["campaign.toml", "campaign.json", "campaign.html", "campaign.xml"])
def test_a_campaign_never_replaces_a_file_of_the_users(name):
    Path(name).write_text("mine")
    done = CliRunner().invoke(app, ["soak", str(TWO_STATIONS), "--seeds=2", "--out=.", "--overwrite", "--duration=1s"])
    assert f"{name}: belongs to no campaign" in str(done.exception)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "mine")]


def test_a_resumed_campaign_still_waits_for_its_external_node(monkeypatch):
    given = []
    monkeypatch.setattr(campaigns, "LocalPool", lambda _, arguments, __: given.append(arguments))
    monkeypatch.setattr(campaigns, "run_seeds", lambda *_: None)
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    for words in (["--seeds=2", "--external=point:Birch"], ["--resume"]):
        CliRunner().invoke(app, ["soak", str(TWO_STATIONS), "--out=c", *words], catch_exceptions=False)
    assert [arguments.count("--external=point:Birch") for arguments in given] == [1, 1]


def test_only_this_campaigns_own_finished_runs_count():
    campaign = begun(5)
    for seed in campaign:
        end(campaign, seed)
    assert CampaignTotals(campaign).verdict == "clean"
    end(other := begun(1, "other"), 1)
    shutil.copytree(other.folder(1).path, "c/seed-1", dirs_exist_ok=True)
    Path("c/seed-2/summary.json").write_text(json.dumps(CLEAN | {"digest": "run again by hand"}))
    end(campaign, 3, outcome="stopped", exit_status=3)
    campaign.receive(4, "it could not start", has_run=False)
    assert [seed for seed in campaign if campaign.is_judged(seed)] == [5]
    assert (CampaignTotals(campaign).verdict, campaign[4]["message"]) == ("broken", "it could not start")


def test_telling_of_a_campaign_holds_no_more_for_more_seeds():
    def peak_bytes(seeds):
        campaign = begun(seeds, f"c{seeds}")
        for seed in campaign:
            end(campaign, seed, warnings=["x" * 20_000])
        with Path("said").open("w") as said, redirect_stdout(said):
            tracemalloc.start()
            campaigns.tell(campaign, None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(5) + 20 * 20_000 > peak_bytes(100)


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ([TWO_STATIONS], "--resume needs the campaign's folder"),
        ([TWO_STATIONS, "--out=nowhere"], "nowhere: holds no campaign"),
        ([TWO_STATIONS, "--out=c", "--mix=harsh", "--seed=2"], "--mix was stock, and --seed was 1"),
        ([TWO_STATIONS, "--out=c", "--duration=2h"], "--duration was 3600"),
        ([TWO_STATIONS, "--out=c", "--external=post"], "--external was left out"),
        ([TWO_STATIONS, "--out=c", "--seeds=2"], "--seeds was 3"),
        (["demo", "--out=c"], "the section or its --start was another"),
        ([TWO_STATIONS, "--out=c", "--duration=60m"], "its campaign is still going"),
    ],
)
def test_a_campaign_is_resumed_only_as_it_was_begun(words, problem):
    begun(3)
    assert problem in str(CliRunner().invoke(app, ["soak", "--resume", *map(str, words)]).exception)


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["tls://127.0.0.1:1"], "Give --tls-ca-file and --tls-cert"),
        (["tls.json", "--tls-ca-file=x.pem"], "uses TLS. Give --tls-cert"),
        (["tls://127.0.0.1:1", "--tls-ca-file=x.pem", "--tls-cert=x.pem"], "the TLS files cannot be used"),
        (["tcp://127.0.0.1:1", "--tls-cert=x.pem"], "does not use TLS"),
        (["list.json"], "is not a scheduler file"),
    ],
)
def test_missing_tls_options_are_refused_before_any_connection(words, problem, monkeypatch):
    monkeypatch.setattr("distributed.Client", None)
    for name, text in {"x.pem": "x", "tls.json": '{"address": "tls://127.0.0.1:1"}', "list.json": "[]"}.items():
        Path(name).write_text(text)
    for command in (["run"], ["soak", "--inline", "--seeds=2"]):
        assert problem in str(CliRunner().invoke(app, [*command, "demo", "--scheduler", *words]).exception)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_workers_run_whole_seeds_though_one_is_killed_and_the_campaign_is_cut_off(live, tmp_path):
    with closing(Cluster(tmp_path)) as cluster:
        cluster.add_workers(**{name: ("127.0.0.1", (), {}) for name in ("one", "two")})
        on_workers = ("--scheduler", cluster.address)
        run = live(TWO_STATIONS, *SHORT, "--seeds", 4, *on_workers, command="soak", wait=False)
        seeds = wait_for(lambda: cluster.started_by("two"), "a seed on the second worker")
        cluster.processes["two"].kill()
        receipts = wait_for(lambda: list(run.folder.glob("seed-*/seed.json")), "the first folder to come home")
        run.process.kill()
        run.finish(status=-signal.SIGKILL)
        wait_for(lambda: not cluster.started_by("one"), "the unwanted seed to end")
        written = receipts[0].stat().st_mtime_ns
        said = peregon("soak", TWO_STATIONS, "--inline", "--resume", "--out", run.folder, *on_workers).stdout
        assert not any(each.is_running() and each.status() != "zombie" for each in seeds)
    assert "4 of 4 seeds were clean" in said
    assert receipts[0].stat().st_mtime_ns == written
    peregon("soak", TWO_STATIONS, *SHORT, "--seed", 2, "--out", "here")
    digests = [read_summary(run.folder / f"seed-{seed}")["digest"] for seed in (1, 2, 3, 4)]
    assert digests[0] != digests[1] == read_summary("here")["digest"]
    assert "The replay matches" in peregon("replay", run.folder / "seed-2").stdout


@pytest.mark.parametrize(("good", "bad"), [("3600.0", "NaN"), ("3600.0", "Infinity"), ('"stock"', '"Stock"')])
def test_a_campaign_whose_settings_are_damaged_is_refused_before_any_seed_runs(good, bad):
    manifest = begun(1).path / "campaign.json"
    manifest.write_text(manifest.read_text().replace(good, bad))
    with pytest.raises(InputError, match=r"campaign\.json: is damaged .*\$\.settings"):
        Campaign.open(manifest.parent)
