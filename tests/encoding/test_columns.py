import numpy as np
import pytest
from helpers import Q, figure_one, random_music, random_piece
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.encoding.columns import END, to_columns, transpose
from data_pipeline.encoding.events import quantise
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import Piece, Roll

seeds = st.integers(0, 10_000)


def test_figure_one_cell_for_cell():
    columns = to_columns(figure_one())
    pitch_rows = {
        75: [0, 0, 0, 0, 0, 0, 1, 1, 1, 0],
        74: [0, 0, 1, 1, 0, 0, 0, 0, 0, 0],
        72: [0, 0, 0, 0, 0, 1, 1, 1, 1, 0],
        70: [0, 1, 1, 1, 0, 0, 0, 0, 0, 0],
        67: [0, 0, 0, 1, 1, 1, 1, 0, 1, 0],
    }
    assert columns.sounding.T.tolist() == [pitch_rows.get(pitch, [0] * 10) for pitch in range(128)]
    t, *other_rows = columns.timing.T
    assert (t * 2).tolist() == [0, 0, 0, 0.5, 1, 1, 1, 1.5, 1.5, 2]
    assert np.array(other_rows).tolist() == [
        [1, 1, 1, 0, 1, 1, 0, 0.5, 0, 0],
        [0, 0, 0.5, 0.5, 0, 0, 0.5, 0, 0.5, 0],
        [0, 1, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 1, 0, 1],
    ]
    assert columns.target.tolist() == [70, 74, 67, -1, 72, 75, -1, 67, -1, -1]
    assert columns.lower_bound.tolist() == [0, 70, 0, 0, 0, 72, 0, 0, 0, 0]


@given(seeds)
def test_pitch_rows_match_playing_the_events_one_by_one(seed):
    piece = random_piece(seed)
    start, end = quantise(piece.start, piece.end)
    events = [(time, 0, 0, 0) for time in set(end)] + list(zip(start, [1] * len(piece), piece.pitch, end, strict=True))
    ringing, expected = [], [set()]
    for time, is_onset, pitch, until in sorted(events):
        ringing = [*ringing, (pitch, until)] if is_onset else [note for note in ringing if note[1] != time]
        expected.append({pitch for pitch, _ in ringing})
    assert [set(np.flatnonzero(row)) for row in to_columns(piece).sounding] == expected


@given(seeds)
def test_leaving_out_the_ends_keeps_what_each_onset_sees(seed):
    full, short = to_columns(random_piece(seed)), to_columns(random_piece(seed), ends=False)
    for field in ("sounding", "target", "lower_bound", "rhythm"):
        np.testing.assert_array_equal(getattr(short, field), getattr(full, field)[full.target >= 0])


def test_roll_columns_count_empty_frames_and_bound_strictly():
    columns = to_columns(Roll.from_frames([[60, 64], [], [127]]))
    assert columns.target.tolist() == [60, 64, END, END, 127, END]
    assert columns.lower_bound.tolist() == [0, 61, 65, 0, 0, 128]
    assert [np.flatnonzero(row).tolist() for row in columns.sounding] == [[], [60], [60, 64], [], [], [127]]


def test_a_roll_column_does_not_know_how_its_frame_goes_on():
    short = to_columns(Roll.from_frames([[50], [60]]))._asdict()
    long = to_columns(Roll.from_frames([[50], [60, 64, 67], [70]]))._asdict()
    for field in short.keys() - {"target"}:
        np.testing.assert_array_equal(short[field], long[field][:4])


@given(seeds, st.sampled_from(["notes", "roll"]), st.integers(-6, 5))
def test_transposing_columns_equals_transposing_the_music(seed, task, semitones):
    music = random_music(task, seed)
    moved = type(music)(**vars(music) | {"pitch": music.pitch + semitones})
    for got, expected in zip(transpose(to_columns(music), semitones), to_columns(moved), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize(
    ("notes", "cause"), [(([], [], []), "empty"), (([128], [0], [Q]), "pitch outside"), (([60], [Q], [Q]), "not end")]
)
def test_impossible_pieces_are_refused(notes, cause):
    with pytest.raises(DataError, match=cause):
        to_columns(Piece.from_notes(*notes))
