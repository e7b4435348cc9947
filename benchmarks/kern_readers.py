"""What verovio and music21 read in a Humdrum file, as plain lists that can be stored."""

import base64
import hashlib
import io
import json
import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import mido
import verovio
from music21 import converter

from data_pipeline.files import write_atomically
from data_pipeline.music.pieces import TICKS_PER_QUARTER

# The (pitch, tick) of each note's start, and of each note's end.
Edges = dict[str, list[tuple[int, int]]]


def plain(text: str) -> str:
    """Returns a file without what a player takes time for and we do not: grace notes, arpeggios and ornaments.

    Comments go too, since some make verovio run its tools, and so do signs that only shorten the print.
    """
    lines, kinds = [], []
    for line in text.splitlines():
        cells = line.split("\t")
        if not line or line[0] == "!":
            continue
        if line.startswith("**"):
            kinds = cells
        elif line[0] == "*":
            kinds = _kinds_after(cells, kinds)
            cells = ["*" if re.fullmatch(r"\*X?(tremolo|rep)|\*ITr.*", cell) else cell for cell in cells]
        elif line[0] != "=":
            cells = [
                "." if kind != "**kern" or "q" in cell else re.sub(r"[:tTmMwWS$]", "", cell)
                for kind, cell in zip(kinds, cells, strict=False)
            ]
        if set(cells) != {"."}:
            lines.append("\t".join(cells))
    return "\n".join(lines) + "\n"


def _kinds_after(cells: list[str], kinds: list[str]) -> list[str]:
    """Returns each spine's kind, such as "**kern", after a line that may split some spines and merge others."""
    after = []
    for kind, cell, left_cell in zip(kinds, cells, ["", *cells], strict=False):
        if cell == "*^":
            after += [kind, kind]
        elif not cell == left_cell == "*v":
            after.append(kind)
    return after


def without_lists(text: str) -> str:
    """Returns a file without its lists and labels of sections."""
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith("*>"))


def stored(read: Callable[[str], Edges], text: str, store: Path) -> dict[str, Any]:
    """Returns `read(text)`, or `error`. Each text is read once, in a process of its own, since verovio may abort."""
    entry = store / f"{read.__name__}-{hashlib.sha256(text.encode()).hexdigest()}.json"
    if not entry.is_file():
        reading: dict[str, Any]
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            try:
                reading = pool.submit(read, text).result()
            except Exception as error:  # Neither has one class for its errors.
                reading = {"error": f"{type(error).__name__}: {error}"[:200]}
        write_atomically(entry, json.dumps(reading).encode())
    return json.loads(entry.read_bytes())


def verovio_once(text: str) -> Edges:
    """Returns the notes of verovio's MIDI file, with no repeat played."""
    return _verovio_midi(text, {"expandNever": True})


def verovio_repeated(text: str) -> Edges:
    """Returns the notes of verovio's MIDI file, in the order of the list of sections."""
    return _verovio_midi(text, {})


def _verovio_midi(text: str, options: dict[str, bool]) -> Edges:
    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    toolkit.setOptions({"breaks": "none", **options})
    toolkit.setInputFrom("humdrum")
    if not toolkit.loadData(text):
        raise ValueError("not loaded")
    file = mido.MidiFile(file=io.BytesIO(base64.b64decode(toolkit.renderToMIDI())), clip=True)
    edges: Edges = {"starts": [], "ends": []}
    for track in file.tracks:
        now = 0
        for message in track:
            now += message.time
            if message.type in ("note_on", "note_off"):
                edge = "starts" if message.type == "note_on" and message.velocity else "ends"
                edges[edge].append((message.note, round(now * TICKS_PER_QUARTER / file.ticks_per_beat)))
    return edges


def music21_heads(text: str) -> Edges:
    """Returns each notehead that music21 reads, with no tie joined and no repeat played."""
    edges: Edges = {"starts": [], "ends": []}
    for chord in converter.parseData(text, format="humdrum").flatten().notes:
        for pitch in chord.pitches:
            edges["starts"].append((pitch.midi, round(chord.offset * TICKS_PER_QUARTER)))
            edges["ends"].append((pitch.midi, round((chord.offset + chord.quarterLength) * TICKS_PER_QUARTER)))
    return edges
