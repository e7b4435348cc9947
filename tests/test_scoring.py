import numpy as np
import pytest
from helpers import CASES, as_batch, logits_of, random_music, random_piece, random_roll, tiny_model

from data_pipeline.errors import DataError
from data_pipeline.music.pieces import Piece
from walder_jax.models.bound import target_log_likelihood
from walder_jax.scoring import Score, score


@pytest.mark.parametrize(("name", "task"), CASES)
def test_batch_size_window_padding_and_devices_never_change_a_score(name, task):
    model, params = tiny_model(name, task)
    pieces = [random_music(task, seed, size) for seed, size in enumerate([30, 4, 17, 28, 9, 30, 25])]
    alone = [as_batch(model, piece) for piece in pieces]
    expected = [float(target_log_likelihood(logits_of(model, params, one), one).sum()) for one in alone]
    for batch_size, unroll in [(2, 64), (3, 5)]:
        scored = score(model, params, pieces, batch_size, unroll)
        np.testing.assert_allclose([piece.sum() for piece in scored.by_piece], expected, rtol=1e-5)
        assert [len(values) for values in scored.by_piece] == [len(piece) for piece in pieces]


def test_each_notes_score_follows_the_pieces_own_order():
    model, params = tiny_model("paper", "notes")
    piece = random_piece(0, tracks=1)
    backwards = Piece.from_notes(piece.pitch[::-1], piece.start[::-1], piece.end[::-1])
    forward, backward = score(model, params, [piece, backwards]).by_piece
    np.testing.assert_allclose(forward, backward[::-1], atol=1e-5)


def test_the_mean_pools_notes_and_its_error_treats_pieces_as_draws():
    assert Score([np.array([-1.0, -1, -1]), np.array([-5.0])]).mean == -2
    assert Score([np.array([x]) for x in (-1.0, -2, -6)]).standard_error == pytest.approx(
        np.std([1, 2, 6], ddof=1) / 3**0.5
    )


def test_the_other_tasks_music_is_refused():
    with pytest.raises(DataError, match="a notes model cannot read"):
        score(*tiny_model("paper", "notes"), [random_roll(0)])
