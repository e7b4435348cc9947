import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, read_piece
from data_pipeline.render.notation.writer import write_musicxml


def written_lengths(piece, tmp_path):
    write_musicxml(piece, tmp_path / "score.musicxml")
    again = read_piece(tmp_path / "score.musicxml")
    return sorted((again.end - again.start).tolist())


@pytest.mark.parametrize("overlap", [Q // 16, Q // 12, Q // 8, -Q // 16, -Q // 12])
def test_a_legato_or_detached_tune_is_written_in_plain_quarters(overlap, tmp_path):
    start = np.arange(8) * Q
    piece = Piece.from_notes([72, 72, 74, 76, 76, 76, 74, 72], start, start + Q + overlap)
    assert written_lengths(piece, tmp_path) == [Q] * 8


def test_a_note_that_is_held_over_another_voices_quick_notes_keeps_its_length(tmp_path):
    start, length = np.array([0, 0, 7, 8, 8, 15]) * Q // 8, np.array([8, 7, 1, 8, 7, 1]) * Q // 8
    piece = Piece.from_notes([60, 72, 74, 62, 76, 77], start, start + length)
    assert written_lengths(piece, tmp_path) == sorted(length.tolist())
