"""The `[[node]]` tables: where nodes run, which are outside programs, and which come from other packages."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from peregon.config.file.problems import Problem, suggest
from peregon.config.file.toml_file import Data
from peregon.config.schema.fields import Duration, Table, Target, Text, choice
from peregon.config.schema.plugins import NODE_GROUP, installed, load_plugin

Settings = dict[str, str | int | float | bool | list[str | int | float | bool]]


def _installed_kind(kind: str) -> str:
    if kind not in installed(NODE_GROUP):
        remedy = suggest(kind, installed(NODE_GROUP)) if installed(NODE_GROUP) else "install the package that adds it"
        raise ValueError(f'no installed package adds the node kind "{kind}"; {remedy}')
    load_plugin(NODE_GROUP, kind)
    return kind


class NodeEntry(Table):
    name: Target = choice(..., "A node's name, or a pattern in which `*` matches any text and `?` any one character")
    host: Text | None = choice(
        None, "Pins the node to a worker of the cluster, by a pattern for that worker's name or address"
    )
    external: bool | None = choice(None, "If true, the run does not start the node, but waits for it to join")
    patience_s: Duration | None = choice(
        None, "How long the clock waits for a frame from an external node, in wall time. Default: 3 s", ge=0.1
    )
    kind: Annotated[Text, AfterValidator(_installed_kind)] | None = choice(
        None, "A kind of node from a plug-in, which runs in place of Peregon's own equipment"
    )
    beside: Target | None = choice(
        None, "The name of an existing node. The table then adds a new node, which hears and sends where that one does"
    )
    settings: Settings | None = choice(None, "Settings that are passed to the plug-in's node")


def matches(pattern: str, name: str) -> bool:
    """Only * and ? are special, as names may hold brackets."""
    wild = {"*": ".*", "?": "."}
    parts = (wild.get(character) or re.escape(character) for character in re.sub(r"\*+", "*", pattern))
    return re.fullmatch("".join(parts), name) is not None


def place_nodes(entries: list[NodeEntry], built_in: Iterable[str], problems: list[Problem]) -> dict[str, NodeEntry]:
    """What the tables say of each node that they mention. A later table overrides an earlier one, key by key."""
    names = list(built_in)
    hosts = set(names) - {"traffic"}
    for index, entry in enumerate(entries):
        if entry.beside is None:
            continue
        if entry.beside not in hosts:
            message = f'"{entry.beside}" is not a node that hears samples'
            problems.append(Problem(("node", index, "beside"), message, suggest(entry.beside, sorted(hosts))))
        elif entry.name in names or not (entry.kind or entry.external):
            remedy = "Give it a name of its own, and a kind or external = true."
            problems.append(Problem(("node", index), f'"{entry.name}" cannot be added', remedy))
        names.append(entry.name)
    merged: dict[str, Data] = {}
    for index, entry in enumerate(entries):
        chosen = [entry.name] if entry.name in names else [name for name in names if matches(entry.name, name)]
        if not chosen:
            problems.append(
                Problem(("node", index, "name"), f'no node matches "{entry.name}"', suggest(entry.name, names))
            )
        for name in chosen:
            merged.setdefault(name, {}).update(entry.model_dump(exclude_none=True), name=name)
    return {name: NodeEntry.model_construct(**merged[name]) for name in names if name in merged}
