import json
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import launch
from midi_bytes import midi_file, tune

from data_pipeline.datasets.held_out import Scoring
from data_pipeline.datasets.jsb16 import jsb16_download, tied_voices, voice_sixteenths
from data_pipeline.datasets.loading import input_files, load_dataset
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from launch import evaluate
from walder_jax import PartsModel
from walder_jax.checkpoints.saved_model import BUNDLED, SavedModel


def as_grid(piece, sixteenths):
    grid = np.full((sixteenths, 4), -1)
    for track, pitch, start, end in zip(piece.track, piece.pitch, piece.start, piece.end, strict=True):
        grid[start // 600 : end // 600, track] = pitch
    return grid.tolist()


def test_equal_neighbours_are_tied_and_a_unison_or_a_lone_note_stays():
    piece = tied_voices(np.array([[72, 60, 60, -1], [72, 60, -1, -1], [71, 60, 60, 48]]), "a")
    assert np.stack([piece.track, piece.pitch, piece.start, piece.end], 1).tolist() == [
        [1, 60, 0, 1800],
        [2, 60, 0, 600],
        [0, 72, 0, 1200],
        [3, 48, 1200, 1800],
        [2, 60, 1200, 1800],
        [0, 71, 1200, 1800],
    ]
    assert [part.name for part in piece.arrangement.parts] == ["Soprano", "Alto", "Tenor", "Bass"]
    assert not piece.arrangement.time_signatures


def test_the_divisor_counts_every_cell_of_the_grids_whether_held_or_silent():
    grids = [np.array([[72, 60, 55, -1]] * 3), np.array([[72, 60, -1, 48]] * 4 + [[-1, -1, 55, -1]])]
    assert voice_sixteenths([tied_voices(grid, "a") for grid in grids]) == 3 * 4 + 5 * 4


def test_evaluate_divides_a_parts_score_by_it(monkeypatch, capsys):
    piece = tied_voices(np.array([[72, 60, 55, 48]] * 5), "a")
    scores = SimpleNamespace(log_likelihood=-10.0, summary=dict, by_piece=[None])
    monkeypatch.setattr(
        evaluate, "load_checkpoint", lambda *_: SavedModel(PartsModel(), None, BUNDLED["pretrained-parts"])
    )
    monkeypatch.setattr(evaluate, "choose_pieces", lambda *_: Scoring("jsb16", "test", (piece,), True))
    monkeypatch.setattr("walder_jax.score", lambda *_: scores)
    launch("evaluate", "--data=jsb16", "--json")
    assert json.loads(capsys.readouterr().out)["results"][0]["per_voice_and_sixteenth"] == -0.5


def test_a_changed_file_is_refused(tmp_path):
    write_atomically(*input_files("jsb16", tmp_path), b"{}")
    with pytest.raises(DataError, match="checksum differs"):
        load_dataset("jsb16", data_dir=tmp_path)


def test_a_folder_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_atomically("jsb16/a.mid", midi_file(tune(60, 62)))
    assert [piece.name for piece in load_dataset("jsb16").select("all")] == ["a.mid"]


def test_the_published_grids_come_back_from_the_notes_and_the_frames(data_dir):
    path = jsb16_download(data_dir).path
    if not path.is_file():
        pytest.skip("needs jsb16, and tests never download")
    published = json.loads(path.read_text("utf-8"))
    by_notes, by_roll = (load_dataset("jsb16", task, data_dir=data_dir).splits for task in ("notes", "roll"))
    for split, sixteenths in {"train": 55228, "valid": 18408, "test": 18900}.items():
        assert sum(piece.end.max() for piece in by_notes[split]) == 600 * sixteenths
        assert voice_sixteenths(by_notes[split]) == sum(np.size(grid) for grid in published[split])
        assert sum(map(len, by_roll[split])) == sixteenths
        assert [as_grid(piece, piece.end.max() // 600) for piece in by_notes[split]] == published[split]
        assert by_roll[split][0].frames() == [sorted(set(frame) - {-1}) for frame in published[split][0]]
        assert by_roll[split][0].ticks_per_frame == 600
