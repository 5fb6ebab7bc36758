"""Does what a page of the manual tells its reader to do. The tests use it, and so does `draw_pictures.py`.

A file is saved if "Save ... as `NAME`:" stands before it. Commands are in `sh` blocks, or after a `$` in `console`
blocks, where the lines below must be among their output, with `...` for any text. The comments "leave this running"
and "its status is 1" mean what they say.
"""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

PARTS = re.compile(r"(?s)(?:[Ss]ave \w+ as `([^`]+)`:\s+)?```(\w+)\n(.*?)```|!\[[^]]*\]\(pictures/([^)]+)\)")
PATIENCE_S = 120


def walk(page, at_picture=lambda name: None):
    """In the present folder. It takes a free port for the one that a page names."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        text = Path(page).read_text().replace("127.0.0.1:9091", f"127.0.0.1:{spare.getsockname()[1]}")
    with ExitStack() as running:
        for name, language, body, picture in PARTS.findall(text):
            if name:
                Path(name).write_text(body)
            elif picture:
                at_picture(picture)
            elif language in ("sh", "console"):
                for step in body.splitlines() if language == "sh" else f"\n{body}".split("\n$ ")[1:]:
                    _do(*step.strip().splitlines(), running=running)


def _do(line, *expected, running):
    words = shlex.split(line, comments=True)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"env": environment, "stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
    if "# leave this running" in line:
        process = running.enter_context(subprocess.Popen(words, stdout=subprocess.DEVNULL, **options))
        running.callback(_end, process)
        _wait_until_up(words, process)
        return
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True, timeout=PATIENCE_S, **options)
    assert done.returncode == ("# its status is 1" in line), f"{line}\n{done.stdout}"
    for each in expected:
        pattern = ".*".join(map(re.escape, each.strip().split("...")))
        assert re.search(pattern, done.stdout), f"{line}\ndid not print {each!r}:\n{done.stdout}"


def _wait_until_up(words, process):
    """A reader would wait for its first lines."""
    deadline_s = time.monotonic() + PATIENCE_S
    while words[0] == "peregon" and not Path(words[words.index("--out") + 1], "endpoints.json").exists():
        assert process.poll() is None and time.monotonic() < deadline_s, f"{words} did not start"
        time.sleep(0.05)
    while words[0] == "dask" and not Path(words[-1]).exists():
        assert process.poll() is None and time.monotonic() < deadline_s, f"{words} did not start"
        time.sleep(0.05)


def _end(process):
    if process.args[0] != "peregon":
        assert process.poll() is None, f"{process.args} did not keep running"
    process.terminate()
