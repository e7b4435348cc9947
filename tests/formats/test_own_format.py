import dataclasses
import json
import random
import zlib

import numpy as np
import pytest
from helpers import Q

from data_pipeline import DataError, read_piece
from data_pipeline.formats import EXAMPLE_TUNES, own_format, read_data, read_file
from data_pipeline.music.markings import Bend, Expression, Lyric, Marker
from data_pipeline.music.pieces import NOTE_FIELDS, Event
from launch.editor.view import editor_view

TUNE = read_piece("greensleeves")
NOTE = 0, int(TUNE.start[0]), int(TUNE.pitch[0])
MARKS = {
    "lyrics": (Lyric(0, 0, "Å", "begin"), Lyric(np.int64(0), 0, "2nd", verse=2)),
    "markers": (Marker(Q, "A"),),
    "bends": (Bend(*NOTE, 10, 0.5),),
    "expressions": (Expression(*NOTE, 0, "pressure", 9),),
    "events": (Event(1, Q, bytes([0x99, 36, 90])),),
}
PIECE = dataclasses.replace(TUNE, style="folk", arrangement=dataclasses.replace(TUNE.arrangement, **MARKS))


def test_everything_comes_back_also_from_the_cache(tmp_path):
    (tmp_path / "a.walder").write_bytes(own_format.own_bytes(PIECE))
    assert PIECE.arrangement.spellings
    for _ in range(2):
        piece = read_piece(tmp_path / "a.walder")
        assert (piece.arrangement, piece.style) == (PIECE.arrangement, "folk")
        assert all(np.array_equal(getattr(piece, field), getattr(PIECE, field)) for field in NOTE_FIELDS)


def test_format_1_stays_readable_and_a_later_one_is_named():
    rows = '"parts":[[1,0,"Alto",52]],"tempos":[[0,600000]],"spellings":[[0,0,61,"D"]],"events":[[1,0,"b00764"]]'
    empty = ["time_signatures", "key_signatures", "chord_symbols", "lyrics", "markers", "bends", "expressions"]
    notes = '"notes":{"track":[0],"pitch":[61],"start":[0],"end":[2400],"velocity":[80]}'
    text = ",".join(['{"format_version":1,"style":"hymn"', notes, rows, *(f'"{name}":[]' for name in empty)]) + "}"
    (piece,) = own_format.read(text.encode()).music
    assert (piece.pitch.tolist(), piece.style, piece.arrangement.spellings[0].letter) == ([61], "hymn", "D")
    with pytest.raises(DataError, match="Upgrade"):
        own_format.read(text.replace('version":1', 'version":99').encode())


def test_the_source_score_is_in_the_file_or_saved_once_beside_it(tmp_path):
    assert zlib.decompress(PIECE.source_score.compressed) == EXAMPLE_TUNES["greensleeves"].read_bytes()
    assert read_data(own_format.own_bytes(PIECE), ".walder").music[0].source_score == PIECE.source_score
    for name, piece in {"a": PIECE, "b": TUNE}.items():
        (tmp_path / f"{name}.walder").write_bytes(own_format.own_bytes(piece, tmp_path))
        assert read_piece(tmp_path / f"{name}.walder").source_score == PIECE.source_score
    (score,) = tmp_path.glob("*.score")
    for spoil in (lambda: score.write_bytes(b"other"), score.unlink):
        spoil()
        contents = read_file(tmp_path / "a.walder")
        assert (len(contents.music[0]), contents.music[0].source_score) == (len(PIECE), None)
        assert "no longer beside it" in contents.warnings[0]


def test_a_changed_file_is_refused_or_can_be_shown():
    rng, refused = random.Random(0), 0
    for _ in range(300):
        record = json.loads(own_format.own_bytes(PIECE))
        holder, key = record, rng.choice(list(record))
        while holder[key] and isinstance(holder[key], list | dict) and rng.random() < 0.9:
            holder = holder[key]
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = rng.choice([-1, 0, 300, 2**70, 0.5, float("nan"), "x", "", None, [], True])
        try:
            pieces = own_format.read(json.dumps(record).encode()).music
        except DataError:
            refused += 1
        else:
            assert all(editor_view(piece, None, None)["notes"] for piece in pieces)
    assert 150 < refused < 300
