"""The rows of `benchmarks.speed` for what a new user does first: the README's commands, and a take in the editor."""

import functools
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.turns import ROOT, Race, Row, checkouts, rivals
from data_pipeline import Piece, load_dataset, read_piece, write_midi
from data_pipeline.music.timing import bar_number
from launch.editor.library import Library
from launch.editor.session import Session
from walder_jax import load_model

_PARTS, _LONGER = 10, 10


def commands(race: Race, older: str | None) -> Iterator[Row]:
    """Whole commands in fresh processes, each checkout with a cache of its own."""
    readme = (ROOT / "README.md").read_text("utf-8")
    lines = re.findall(r"^python (-m launch.sample [^#\n]*)", readme, re.M)
    first, *others = (shlex.split(line) for line in lines if "--checkpoint" not in line)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("melody", "tune"):
            write_midi(read_piece("greensleeves"), f"{folder}/{name}.mid")
        roots = checkouts(older)

        def run(name: str, arguments: list[str], is_cold: bool = False, status: int = 0) -> None:
            if is_cold:
                shutil.rmtree(Path(folder, name), ignore_errors=True)
            # Python keeps compiled modules too, unless told not to.
            settings = {"PYTHONPATH": str(roots[name]), "WALDER_CACHE_DIR": f"{folder}/{name}"}
            environment = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}
            done = subprocess.run([sys.executable, *arguments], capture_output=True, env=environment, cwd=folder)
            if done.returncode != status:
                raise RuntimeError(f"{arguments} failed: {done.stderr!r}")

        for label, is_cold in (("with an empty cache", True), ("once warm", False)):
            seconds = race({name: functools.partial(run, name, first, is_cold) for name in roots})
            yield f"the README's first command, {label}", _compared(seconds)
        compiled = Path(folder, "ours", "programs")
        before = len(list(compiled.glob("*.code")))
        for arguments in others:
            run("ours", arguments)
        after = len(list(compiled.glob("*.code")))
        yield f"compiled programs after it, and after its other {len(others)} sample commands", f"{before}; {after}"
        quick = {
            "import jax": functools.partial(run, "ours", ["-c", "import jax"]),
            "--help": functools.partial(run, "ours", ["-m", "launch.sample", "--help"]),
            "a mistyped flag": functools.partial(run, "ours", ["-m", "launch.train", "--hiden_size=8"], status=2),
        }
        yield from ((name, f"{taken:.2f} s") for name, taken in race(dict(quick)).items())


def harmonising(race: Race, older: str | None) -> Iterator[Row]:
    """Three voices under a tune once the model is loaded, at the usual length and at ten times that."""
    job = {"job": "harmonising", "times": 1}
    jobs = {name: (root, job) for name, root in checkouts(older).items()} | {"longer": (ROOT, job | {"times": _LONGER})}
    # A process that has to compile would hold on to that memory.
    with rivals({"compiling": (ROOT, job)}) as started:
        started["compiling"]()
    with rivals(jobs) as started:
        seconds = race(started)
    longer = seconds.pop("longer") / seconds["ours"]
    memory = started["longer"].report["peak_bytes"] / started["ours"].report["peak_bytes"]
    yield "harmonising 16 bars, once loaded", _compared(seconds)
    yield f"{_LONGER} times the bars", f"{longer:.1f} x the time, {memory:.2f} x the peak memory"


def editor(race: Race, data_dir: str | None) -> Iterator[Row]:
    """From pressing Rewrite on the four middle bars of a song until the first take's roll is ready to send."""
    pieces = load_dataset("freedoom", "parts", data_dir=data_dir).select("all")
    songs = [piece for piece in pieces if isinstance(piece, Piece) and len(set(piece.track)) == _PARTS]
    saved = load_model("pretrained-parts")
    with tempfile.TemporaryDirectory() as folder:
        session = Session(Library(Path(folder)), saved)

        def first_take(song: Piece) -> None:
            middle = bar_number(song.arrangement, int(song.start.max())) // 2
            flags = {"redo_bars": f"{middle}:{middle + 3}"}
            session.step(session.state()["version"]["id"], "", "Rewrite", "", flags, 1)
            while not (job := session.state()["job"])["isOver"]:
                time.sleep(0.02)
            if job["error"]:
                raise RuntimeError(job["error"])
            session.view(session.state()["version"]["takes"][0]["id"], False)

        for song in sorted(songs, key=len):
            session.open(song)
            seconds = race({"take": functools.partial(first_take, song)})["take"]
            yield f"the editor's first take, in {_PARTS} parts and {len(song):,} notes", f"{seconds:.1f} s"


def _compared(seconds: dict[str, float]) -> str:
    older = (
        f"; older {seconds['older']:.2f} s, {seconds['older'] / seconds['ours']:.2f} x" if "older" in seconds else ""
    )
    return f"{seconds['ours']:.2f} s{older}"
