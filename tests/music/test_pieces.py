import numpy as np
import pytest

from data_pipeline import DataError, Piece, Roll


def test_whole_floats_are_ticks_and_a_single_number_holds_for_all():
    piece = Piece.from_notes(60, np.array([0, 0.57, 1.13]) * 2400, 4800)
    assert (piece.start.tolist(), piece.pitch.tolist(), piece.end.dtype) == ([0, 1368, 2712], [60] * 3, np.int64)
    assert (len(Piece.from_notes(60, 0, 2400)), len(Piece.from_notes([], [], []))) == (1, 0)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Piece.from_notes([60, 62], [0, 1.5], [1.5, 3]), r"start of piece holds 1\.5.*2400 ticks"),
        (lambda: Piece.from_notes([60], [0], [np.inf]), "holds inf"),
        (lambda: Piece.from_notes(["C4"], [0], [1]), "pitch of piece must be a flat list of numbers"),
        (lambda: Piece.from_notes([60, 62], [0, 1, 2], 9), "pitch 2, start 3"),
        (lambda: Piece.from_notes([60, 62], 0, 9).with_pitches([60]), "2 notes, and was given 1"),
        (lambda: Roll.from_frames([[60.5]]), r"60\.5"),
    ],
)
def test_values_that_would_become_other_music_are_refused(build, cause):
    with pytest.raises(DataError, match=cause):
        build()


@pytest.mark.parametrize("end", [[1.0, 2.0, 3.0], [1.0, 2.0, 64.0]])
def test_beats_given_as_floats_are_not_taken_for_ticks(end):
    with pytest.raises(DataError, match="look like beats or seconds"):
        Piece.from_notes([60, 62, 64], [0.0, 1.0, 2.0], end)


@pytest.mark.parametrize("value", [True, 1, 1.0, 90])
@pytest.mark.parametrize(("width", "lowest"), [(88, 21), (128, 0)])
def test_a_matrix_gives_the_pitches_that_sound_in_it(value, width, lowest):
    matrix = np.zeros((3, width), type(value))
    matrix[[0, 0, 2], [60 - lowest, 64 - lowest, 67 - lowest]] = value
    assert Roll.from_frames(matrix).frames() == Roll.from_frames(matrix.tolist()).frames() == [[60, 64], [], [67]]
    with pytest.raises(DataError, match=f"{width} x 3. Give a row for each frame"):
        Roll.from_frames(matrix.T)


def test_chords_of_one_size_are_no_matrix():
    assert Roll.from_frames(np.array([[60, 60], [0, 64]])).frames() == [[60], [0, 64]]
    assert Roll.from_frames([range(128)]).frames() == [list(range(128))]
