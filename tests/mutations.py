"""Seeded damage to bytes and to values, for fuzzing. PEREGON_FUZZ multiplies the number of cases."""

import os
import re

TIMES = int(os.environ.get("PEREGON_FUZZ", "1"))
TOKENS = [
    *(b"-1", b"0", b"1e999", b"nan", b"1e-320", b"9" * 30, b"0x" + b"f" * 300, b"true", b"null", b"[]", b"{}", b"[[]]"),
    *(b'""', b'"', b"'", b'"\\u001b[2J"', b"\x00", b"\xff\xfe", b"\n", b",", b";", b".", b"25:61", b"[" * 1500, b"1.5"),
]
VALUES = [
    *(None, True, 0, -1, 2**63 - 1, -(2**63), 0.5, 1e308, -1e308, 1e-320, float("nan"), float("inf")),
    *(
        "",
        "x" * 5000,
        "\x1b[2J",
        "25:61",
        "1e999s",
        "post",
        b"",
        b"\xff",
        [],
        {},
        [[{}]],
        {"a": {"b": []}},
        ["post", 1],
    ),
]


def mutated(data, chance, within=None):
    """One word is replaced, or some bytes are changed, repeated or cut off."""
    at, how = chance.randrange(min(len(data), within or len(data))), chance.randrange(8)
    if how < 4 and (word := re.compile(rb'"[^"\n]*"|[\w.:+-]+').search(data, at)):
        return data[: word.start()] + chance.choice(TOKENS) + data[word.end() :]
    if how < 6:
        return data[:at] + chance.randbytes(size := chance.choice((1, 1, 4))) + data[at + size :]
    return data[:at] if how == 6 else data[:at] + data[max(at - chance.randrange(80), 0) :]


def odd_value(whole, chance):
    """A copy in which one value, at any depth, is of another kind or size."""
    if not whole or not isinstance(whole, dict | list) or chance.random() < 0.05:
        return chance.choice(VALUES)
    copy = whole.copy()
    key = chance.choice(list(whole) if isinstance(whole, dict) else range(len(whole)))
    copy[key] = odd_value(whole[key], chance)
    return copy
