"""What partitura reads in a score, as plain lists that can be stored. Needs `pip install partitura`."""

import bisect
import hashlib
import importlib.util
import json
import signal
from pathlib import Path
from typing import Any

import numpy as np

from data_pipeline.files import write_atomically
from data_pipeline.music.pieces import TICKS_PER_QUARTER

_SUFFIXES = (".mxl", ".musicxml", ".xml")
_SECONDS_FOR_REPEATS = 20


def score_files(folders: list[str]) -> list[Path]:
    """The MusicXML files of music21's corpus and of these folders."""
    corpus = Path(importlib.util.find_spec("music21").origin).parent / "corpus"
    roots = [corpus, *(Path(folder).expanduser() for folder in folders)]
    return sorted(path for root in roots for path in root.rglob("*") if path.suffix in _SUFFIXES)


def stored_reading(path: Path, store: Path) -> dict[str, Any]:
    """`parts` and `order` as below, or `error`. Partitura is slow, so each file is read once and kept in `store`."""
    entry = store / f"{hashlib.sha256(path.read_bytes()).hexdigest()}.json"
    if not entry.is_file():
        import partitura

        try:
            parts = [part for part in partitura.load_musicxml(str(path), quiet=True).parts if part.measures]
            reading = {"parts": [_written(part) for part in parts], "order": _playing_order(parts[0])}
        except Exception as error:  # Partitura has no error class of its own.
            reading = {"error": f"{type(error).__name__}: {error}"[:200]}
        write_atomically(entry, json.dumps(reading).encode())
    return json.loads(entry.read_bytes())


def _written(part: Any) -> dict[str, Any]:
    """The `lengths` of its bars, and its `notes`: bar, start in it, length, pitch, and the next in its tie or -1."""
    from partitura.score import Transposition

    def ticks(times: list[int]) -> np.ndarray:
        return TICKS_PER_QUARTER * np.asarray(part.quarter_map(np.array(times, float)), float)

    starts, notes = [measure.start.t for measure in part.measures], part.notes
    barlines = ticks([*starts, part.measures[-1].end.t])
    shifts = sorted((shift.start.t, shift.chromatic or 0) for shift in part.iter_all(Transposition))
    numbers = {id(note): number for number, note in enumerate(notes)}
    rows = []
    for note, start, end in zip(notes, ticks([n.start.t for n in notes]), ticks([n.end.t for n in notes]), strict=True):
        bar = bisect.bisect(starts, note.start.t) - 1
        pitch = int(note.midi_pitch + next((shift for time, shift in reversed(shifts) if time <= note.start.t), 0))
        tied_to = numbers.get(id(note.tie_next), -1)
        rows.append([bar, round(start - barlines[bar]), round(end - start), pitch, tied_to])
    return {"lengths": np.diff(barlines).round().astype(int).tolist(), "notes": rows}


def _playing_order(part: Any) -> list[int] | None:
    """The bars with all repeats, but none after a jump. None where partitura fails or searches without end."""
    from partitura.score import get_paths

    def give_up(*_: object) -> None:
        raise TimeoutError

    starts = [measure.start.t for measure in part.measures]
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(_SECONDS_FOR_REPEATS)
    try:
        path = get_paths(part, all_repeats=True, ignore_leap_info=False)[0]
    except Exception:
        return None
    finally:
        signal.alarm(0)
    spans = [(path.segments[name].start.t, path.segments[name].end.t) for name in path.path]
    return [bar for span in spans for bar in range(*(bisect.bisect_left(starts, time) for time in span))]
