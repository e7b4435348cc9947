"""The guarantees that make a parts score a likelihood."""

import dataclasses
import functools

import jax
import numpy as np
import pytest
from helpers import Q, lowered_for_cuda, random_piece, tiny_model

from data_pipeline import Arrangement, Piece, read_piece
from data_pipeline.encoding.batches import Placement
from data_pipeline.encoding.parts.columns import FIELDS, note_columns, part_batches
from data_pipeline.encoding.parts.notes import MAX_QUANTA, part_notes
from data_pipeline.encoding.parts.outline import outline_table, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, plain_setting
from data_pipeline.music.styles import ALL_STYLES
from walder_jax import Recipe, TrainState, check_leaks, make_optimizer, score, score_window, train_step
from walder_jax.models.parts.features import STYLE_INPUTS
from walder_jax.models.parts.repeats import MEMORY

MODEL, PARAMS = tiny_model("parts", "parts")
OUTLINED = tiny_model("parts", "parts", outlines=True, extra_layers=1)


@pytest.mark.slow
def test_it_passes_the_leak_tests():
    assert check_leaks(MODEL, PARAMS) is None


def test_a_score_does_not_depend_on_windows_lanes_or_the_order_of_the_notes():
    pieces = [random_piece(0, MEMORY + 50, 4), random_piece(1, 9, 1)]
    whole = score(MODEL, PARAMS, pieces)
    order = np.random.default_rng(0).permutation(len(pieces[0]))
    shuffled = Piece.from_notes(*(getattr(pieces[0], field)[order] for field in ("pitch", "start", "end", "track")))
    again = score(MODEL, PARAMS, [random_piece(2), pieces[1], shuffled, random_piece(3, 2 * MEMORY)][::-1], unroll=7)
    np.testing.assert_allclose(again.by_piece[1], whole.by_piece[0][order], rtol=2e-3, atol=2e-3)
    np.testing.assert_allclose(again.by_piece[2], whole.by_piece[1], rtol=2e-3, atol=2e-3)
    assert tuple(whole.by_field) == FIELDS
    assert sum(whole.by_field.values()) == pytest.approx(whole.log_likelihood)


def test_every_piece_within_the_limits_has_a_probability():
    septuplet = np.arange(8) * Q // 7
    odd_metres = Arrangement(time_signatures=((0, 1, 8), (Q // 2, 7, 8), (4 * Q, 255, 1), (5 * Q, 1, 128)))
    pieces = [
        Piece.from_notes([0, 127, 127, 127], [0, 0, 0, 1], [1, Q, Q, 2]),
        Piece.from_notes([60, 61], [1000 * Q, (MAX_QUANTA - 9) * 25], [(MAX_QUANTA - 1) * 25] * 2),
        Piece.from_notes(np.arange(32) + 40, 0, Q, np.arange(32)[::-1] * 100),
        dataclasses.replace(Piece.from_notes(60, septuplet[:-1], septuplet[1:]), arrangement=odd_metres, style="song"),
    ]
    result = score(MODEL, PARAMS, pieces)
    assert [len(notes) for notes in result.by_piece] == list(map(len, pieces))
    assert all(notes.min() > -1e3 and notes.max() < 0 for notes in result.by_piece)


def test_a_model_that_follows_outlines_passes_the_leak_tests():
    assert check_leaks(*OUTLINED) is None


def test_an_outline_is_followed_column_by_column_and_never_scored(monkeypatch):
    (model, params), tune = OUTLINED, read_piece("ode_to_joy")
    notes, setting = part_notes(tune), plain_setting(tune)
    outline = outline_table(read_outline(notes, barlines_of(setting.metre, 64 * 96)), 64 * 96)
    step = jax.jit(functools.partial(score_window, model, {"params": params}))

    def by_column(notes, outline):
        columns, state, found = note_columns(notes, setting._replace(outline=outline)), model.initial_state(1), []
        for window in part_batches([columns], [Placement(0, 0, 0, len(columns.first))], 1, 64):
            state, result = step(state, window)
            found.append(result[:, 0].sum(-1))
        return np.concatenate(found)

    hinted = by_column(notes, outline)
    later_notes_changed = notes._replace(
        pitch=notes.pitch + (notes.note >= 40), length=notes.length - (notes.note >= 40)
    )
    np.testing.assert_array_equal(by_column(later_notes_changed, outline)[:41], hinted[:41])
    monkeypatch.delattr("data_pipeline.encoding.parts.outline_stream.read_outline")
    scored = score(model, params, [tune], 1).log_likelihood
    assert scored == pytest.approx(by_column(notes, outline_table()).sum(), rel=1e-4)
    assert scored != pytest.approx(hinted.sum(), rel=1e-2)


def test_a_style_that_came_with_outlines_is_no_style_to_a_model_without_them():
    def scored(style):
        return score(MODEL, PARAMS, [dataclasses.replace(random_piece(0), style=style)], 1).log_likelihood

    assert scored("tune") == scored("piano") == scored("band") == scored("") != scored("song")


def test_a_grown_model_starts_from_the_same_pitches_and_parts():
    model, pieces = OUTLINED[0], [random_piece(0)]
    before, after = score(MODEL, PARAMS, pieces, 1), score(model, model.grown_params(PARAMS), pieces, 1)
    for field in ("pitch", "part"):
        assert after.by_field[field] == pytest.approx(before.by_field[field], rel=1e-4)
    # The new candidates for lengths and gaps take a little of the probability.
    assert after.log_likelihood == pytest.approx(before.log_likelihood, rel=0.05)


def test_the_training_step_lowers_for_cuda():
    optimizer = make_optimizer(Recipe())
    batch = next(MODEL.training_stream([random_piece(0)], 2, 4, augment=True).batches())
    state = TrainState(PARAMS, jax.eval_shape(optimizer.init, PARAMS), MODEL.initial_state(2))
    step = jax.jit(lambda state, batch, key: train_step(MODEL, optimizer, state, batch, key, 0.1))
    lowered_for_cuda(step, state, batch, jax.random.key(0))


@pytest.mark.parametrize("style", ["hymn", "band"])
def test_a_model_knows_the_styles_that_training_has_reached(style):
    model, params = OUTLINED
    fresh = model.init_params(jax.random.key(0))
    assert model.known_styles(fresh) == ALL_STYLES
    # A style's weights get a gradient only from the music whose score they change.
    touched = jax.tree.map(np.copy, params)
    touched["trunk"]["embedding"]["kernel"][STYLE_INPUTS[1 + ALL_STYLES.index(style)]] += 1
    pieces = [dataclasses.replace(random_piece(0), style=each) for each in ("", *ALL_STYLES)]
    before, after = (score(model, each, pieces).by_piece for each in (params, touched))
    assert [piece.style for piece, a, b in zip(pieces, before, after, strict=True) if (a != b).any()] == [style]
    step = jax.tree.map(np.subtract, touched, params)
    assert model.known_styles(jax.tree.map(np.add, fresh, step)) == (style,)
