"""The guarantees that make a score a likelihood, for every model and task."""

import itertools

import jax
import numpy as np
import pytest
from helpers import CASES, Q, as_batch, figure_one, logits_of, narrowed, random_music, tiny_model

from data_pipeline.encoding.columns import END, to_columns
from data_pipeline.music.pieces import Piece, Roll
from walder_jax.likelihood import bounded_loss
from walder_jax.models.bound import bounded_log_softmax
from walder_jax.scoring import score


def test_the_bound_renormalises_what_is_left():
    probabilities = np.exp(bounded_log_softmax(np.log(np.float32([[1, 2, 3, 5]])), np.array([2])))
    np.testing.assert_allclose(probabilities, [[0, 0, 3 / 8, 5 / 8]], rtol=1e-6)


def test_columns_without_a_target_add_no_loss_and_no_nan():
    columns = to_columns(figure_one())
    loss, gradient = jax.value_and_grad(bounded_loss)(np.zeros((10, 128), np.float32), columns)
    assert loss == pytest.approx(np.log([128, 58, 128, 128, 56, 128]).mean())
    assert np.isfinite(gradient).all()
    assert not np.any(gradient[columns.target < 0])


@pytest.mark.parametrize(("name", "task"), CASES)
def test_the_probabilities_of_all_possible_pieces_sum_to_one(name, task):
    if task == "notes":
        start = np.array([0, 1, 1, 2]) * Q
        pitches = [p for p in itertools.product([60, 64, 127], repeat=4) if p[1] <= p[2]]
        pieces = [Piece.from_notes(p, start, start + Q) for p in pitches]
    else:
        pieces = [Roll.from_frames(frames) for frames in itertools.product([(), (60,), (127,), (60, 127)], repeat=3)]
    model, params = narrowed(name, task, [60, 64, 127] if task == "notes" else [60, 127, END])
    probabilities = np.exp([piece.sum() for piece in score(model, params, pieces, 2).by_piece])
    assert probabilities.sum() == pytest.approx(1, abs=1e-4)
    assert probabilities.max() < 0.9


@pytest.mark.parametrize(("name", "task"), CASES)
def test_a_later_pitch_never_changes_an_earlier_prediction(name, task):
    model, params = tiny_model(name, task)
    music = random_music(task, 1, 30)
    columns = as_batch(model, music)
    logits, later_changed = logits_of(model, params, columns), 0
    for index in range(len(music.pitch)):
        pitch = music.pitch.copy()
        pitch[index] += 13
        if task == "notes":
            other = music.with_pitches(pitch)
        else:
            other = Roll.from_frames(Roll(music.name, pitch, music.sizes).frames())
        changed = as_batch(model, other)
        other_logits = logits_of(model, params, changed)
        # The task gives the duration of the note that is asked for, so another note in that slot is another question.
        same_question = (changed.timing == columns.timing).all(-1)[:, 0]
        first_changed = np.flatnonzero((changed.target != columns.target)[:, 0] | ~same_question)[0]
        unchanged = first_changed + same_question[first_changed]
        np.testing.assert_array_equal(other_logits[:unchanged], logits[:unchanged])
        later_changed += not np.array_equal(other_logits, logits)
    assert later_changed > len(music.pitch) / 2
