import dataclasses

import numpy as np
import pytest
from helpers import Q, figure_one, random_piece

from data_pipeline import Piece, ReadOptions, Roll, load_dataset, read_piece, to_roll
from data_pipeline.formats.example_tunes import EXAMPLE_TUNES
from data_pipeline.music.sketches import find_pieces, sketches_of


def known(*pieces):
    return {sketch for piece in pieces for sketch in sketches_of(piece)}


@pytest.mark.parametrize("seed", range(5))
def test_a_piece_is_known_in_another_key_tempo_and_order_and_others_are_not(seed):
    piece = random_piece(seed, 80)
    order = np.random.default_rng(seed).permutation(len(piece))
    moved = Piece.from_notes(piece.pitch[order] + 5, 2 * piece.start[order] + 11, 2 * piece.end[order] + 11)
    others = [random_piece(other, 80) for other in range(5, 25)]
    assert find_pieces([piece, moved, *others], known(piece)) == [True, True] + [False] * 20


def test_a_tune_is_known_with_a_wrong_note_and_played_twice():
    tunes = [read_piece(name) for name in EXAMPLE_TUNES]
    for tune in tunes:
        wrong = dataclasses.replace(tune, pitch=tune.pitch + (np.arange(len(tune)) == 3))
        later = tune.end.max()
        twice = Piece.from_notes([*tune.pitch] * 2, [*tune.start, *tune.start + later], [*tune.end, *tune.end + later])
        assert find_pieces([wrong, twice], known(tune)) == [True, True]
        assert find_pieces(tunes, known(tune)) == [other is tune for other in tunes]


def test_a_roll_is_known_on_a_finer_grid_and_silence_is_no_trouble():
    piece = random_piece(0, 120)
    eighths = to_roll(piece)
    quarters = Roll.from_frames(eighths.frames()[::2], ticks_per_frame=Q)
    assert find_pieces([quarters, Roll.from_frames([[], []])], known(eighths)) == [True, False]


def test_sketches_stay_as_stored_models_hold_them():
    assert [b"".join(sketch).hex() for sketch in sketches_of(figure_one())] == ["afbdae24"]
    assert [sketch[0].hex() for sketch in sketches_of(read_piece("irish_washerwoman"))] == ["005e5d11", "005e4c21"]


def test_real_pieces_are_known_under_another_pedal_rule_and_in_another_edition(data_dir):
    def valid(name, pedal=None):
        return load_dataset(name, data_dir=data_dir, splits=["valid"], options=ReadOptions(pedal)).splits["valid"]

    assert all(find_pieces(valid("piano_midi", "ignore"), known(*valid("piano_midi", "hold"))))
    assert np.mean(find_pieces(valid("jsb16"), known(*valid("jsb")))) > 0.85
