"""The folder of a soak with many seeds. Each seed's result is kept there, and never in memory."""

import fcntl
import hashlib
import os
import secrets
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from peregon.bus.events import Record
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import BROKEN, RunBroken
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary

CAMPAIGN_FORMAT = 1
MANIFEST, SECTION, PAGE, JUNIT = "campaign.json", "campaign.toml", "campaign.html", "campaign.xml"
RECEIPT = "seed.json"
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
UNJUDGED = ("stopped", "broken", "not run")


class Settings(msgspec.Struct, frozen=True):
    """All that a seed's result depends on, beside its section and its number."""

    duration_s: Amount
    mix: Literal["stock", "harsh"]
    faults_per_hour: Amount | None
    provoke: bool
    external: tuple[str, ...] = ()

    @property
    def arguments(self) -> list[str]:
        rate = [] if self.faults_per_hour is None else [f"--faults-per-hour={self.faults_per_hour:f}"]
        more = [*rate, *["--no-provoke"] * (not self.provoke), *(f"--external={name}" for name in self.external)]
        return [f"--duration={self.duration_s:f}", f"--mix={self.mix}", *more]


class Manifest(msgspec.Struct, frozen=True):
    format: int
    peregon: str
    id: str
    name: str
    section_sha256: str
    first_seed: int
    seeds: int
    settings: Settings


class _Receipt(msgspec.Struct):
    """Written last in a seed's folder. It ties that very run to this very campaign."""

    campaign: str
    digest: str | None
    message: str


class Campaign(Mapping[int, Summary]):
    """Each seed's summary, read when it is asked for."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self.seeds = range(manifest.first_seed, manifest.first_seed + manifest.seeds)

    @classmethod
    def new(cls, path: Path, name: str, section_toml: str, seeds: range, settings: Settings) -> "Campaign":
        about = CAMPAIGN_FORMAT, version("peregon"), secrets.token_hex(8), name, fingerprint(section_toml)
        return cls(path, Manifest(*about, seeds.start, len(seeds), settings))

    @classmethod
    def open(cls, path: Path) -> "Campaign":
        if not os.path.isfile(path / MANIFEST):  # noqa: PTH113 - pathlib raises on an over-long name
            raise InputError(f"{path}: holds no campaign. Give --out the campaign's folder, or leave --resume out.")
        stored = RunFolder.read(path / MANIFEST)
        if stored.get("format") != CAMPAIGN_FORMAT:
            raise InputError(f"{path / MANIFEST}: is not in format {CAMPAIGN_FORMAT}. Upgrade Peregon.")
        try:
            return cls(path, msgspec.convert(stored, Manifest))
        except msgspec.ValidationError as error:
            raise InputError(f"{path / MANIFEST}: is damaged ({error}). Restore it, or begin again.") from None

    def begin(self, section_toml: str) -> None:
        """Takes the folder, for as long as this process lives."""
        self._spare_the_users_files()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            fcntl.flock(os.open(self.path, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
            RunFolder.write(self.path / MANIFEST, msgspec.to_builtins(self.manifest))
            (self.path / SECTION).write_text(section_toml, encoding="utf-8")
            for stale in (PAGE, JUNIT):
                (self.path / stale).unlink(missing_ok=True)
        except BlockingIOError:
            raise InputError(f"{self.path}: its campaign is still going. Wait for it, or give another --out.") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}). Give --out another folder.") from None

    def _spare_the_users_files(self) -> None:
        try:
            Campaign.open(self.path)
        except InputError:
            for path in (self.path / name for name in (SECTION, MANIFEST, PAGE, JUNIT)):
                if os.path.lexists(path):
                    remedy = "Give --out another folder, or move the file."
                    raise InputError(f"{path}: belongs to no campaign, and would be replaced. {remedy}") from None

    def folder(self, seed: int) -> RunFolder:
        return RunFolder(self.path / f"seed-{seed}")

    def is_judged(self, seed: int) -> bool:
        return self[seed]["outcome"] not in UNJUDGED

    def receive(self, seed: int, message: str, has_run: bool) -> None:
        """`message` is what the seed's process said. Unless it `has_run`, whatever its folder holds is not its own."""
        folder = self.folder(seed)
        try:
            folder.path.mkdir(exist_ok=True)
            receipt = _Receipt(self.manifest.id, folder.read_summary().get("digest") if has_run else None, message)
            folder.write(folder.path / RECEIPT, msgspec.to_builtins(receipt))
        except OSError as error:
            raise RunBroken(f"{folder.path} cannot be written: {error.strerror}. Free some disk space.") from None

    def __getitem__(self, seed: int) -> Summary:
        folder = self.folder(seed)
        try:
            receipt = msgspec.convert(folder.read(folder.path / RECEIPT), _Receipt)
            summary = folder.read_summary()
            resources: Record = folder.read(folder.soak) if folder.soak.exists() else {}
        except (InputError, msgspec.ValidationError):
            return _unjudged("not run", "it was not begun", "-")
        if receipt.campaign != self.manifest.id or receipt.digest not in (None, summary.get("digest")):
            return _unjudged("not run", "it was not begun", "-")
        if receipt.digest is None:
            return _unjudged("broken", receipt.message or "its process ended without a summary", str(folder.path))
        if "memory_bytes" in resources:
            summary["memory_growth"] = resources["memory_bytes"]["growth"]
        return {**summary, "folder": str(folder.path)}

    def __iter__(self) -> Iterator[int]:
        return iter(self.seeds)

    def __len__(self) -> int:
        return len(self.seeds)


def fingerprint(section_toml: str) -> str:
    return hashlib.sha256(section_toml.encode()).hexdigest()


def _unjudged(outcome: str, message: str, folder: str) -> Summary:
    return {"outcome": outcome, "exit_status": BROKEN, "message": message, "folder": folder}
