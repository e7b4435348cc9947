import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline.errors import DataError
from data_pipeline.music.length import count_bars_and_beats, require_workable_length
from data_pipeline.music.pieces import Arrangement, Piece
from data_pipeline.music.timing import bar_starts, beat_starts
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.form import Form
from data_pipeline.requests.wishes import Wishes, constrain
from walder_jax.composing.jobs.agenda import Agenda

LATE = 40_000 * Q
SILENT = Piece.from_notes([60, 64, 60], [0, Q, LATE], [Q, 4 * Q, LATE + Q])
SILENCE = "silence from bar 2 to bar 10,000"


@pytest.mark.parametrize(
    "wishes", [{"chords": "auto"}, {"add_voices": 2}, {"closeness": 0.5}, {"redo_bars": "1"}, {"extend_bars": 1}]
)
def test_every_job_of_a_parts_model_names_a_long_silence(wishes):
    with pytest.raises(DataError, match=SILENCE):
        Agenda.of(SILENT, Wishes(**wishes))


def test_so_does_all_else_that_goes_through_the_bars(tmp_path):
    with pytest.raises(DataError, match=SILENCE):
        Form.like(SILENT)
    with pytest.raises(DataError, match=SILENCE):
        constrain(SILENT, Wishes(add_voices=1, voice_rhythm="beats"))
    with pytest.raises(DataError, match=SILENCE):
        write_musicxml(SILENT, tmp_path / "a.musicxml")


def test_a_stuck_note_is_named_and_a_long_piece_full_of_notes_is_taken():
    with pytest.raises(DataError, match="note is held from bar 2 to bar 10,000"):
        require_workable_length(Piece.from_notes([60, 64], [0, 4 * Q], [Q, LATE]))
    require_workable_length(Piece.from_notes(60, np.arange(0, LATE, Q), np.arange(0, LATE, Q) + Q))


@pytest.mark.parametrize("until", [1, Q, Q + 1, 9 * Q, 50 * Q + 7])
def test_the_counts_are_those_of_the_lists(until):
    metres = Arrangement(time_signatures=((0, 1, 4), (Q, 6, 8), (9 * Q, 5, 16)))
    listed = len(bar_starts(metres, until)), len(beat_starts(metres, until))
    assert count_bars_and_beats(dataclasses.replace(SILENT, arrangement=metres), until) == listed
