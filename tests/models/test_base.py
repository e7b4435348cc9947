import warnings

import jax
import numpy as np
import pytest
from helpers import random_piece, random_roll, tiny_model

from data_pipeline import Columns, DataError, TrainingStream
from walder_jax import ColumnsWarning, PaperModel, batch_loss, check_model, score, score_window

PIECES = [random_piece(0, 20), random_piece(1, 9)]


@pytest.mark.parametrize("name", ["paper", "motif"])
def test_a_models_own_batch_gives_the_scorers_totals(name):
    model, params = tiny_model(name, "notes")
    step = jax.jit(lambda batch: score_window(model, model.inference_variables(params), model.initial_state(2), batch))
    with warnings.catch_warnings(action="error", category=ColumnsWarning):
        totals = step(model.batch(PIECES))[1].sum(0)
    np.testing.assert_allclose(totals, [piece.sum() for piece in score(model, params, PIECES).by_piece], rtol=1e-5)
    assert np.array_equal(model.columns(PIECES[0]).target, model.batch(PIECES).target[:, 0])


def trace_loss(name, batch, as_argument):
    model, params = tiny_model(name, "notes")
    jax.eval_shape(
        lambda given: batch_loss(model, params, model.initial_state(2), given if as_argument else batch), batch
    )


@pytest.mark.parametrize(("name", "as_argument"), [("motif", True), ("motif", False), ("paper", False)])
def test_another_models_columns_are_warned_of(name, as_argument):
    model = tiny_model(name, "notes")[0]
    wrong = TrainingStream.from_music(PIECES, 2, 16, augment=True, ends=not model.reads_ends)
    with pytest.warns(ColumnsWarning, match="model.training_stream"):
        trace_loss(name, next(wrong.batches()), as_argument)
    right = next(model.training_stream(PIECES, 2, 16, augment=True).batches())
    with warnings.catch_warnings(action="error", category=ColumnsWarning):
        trace_loss(name, right, as_argument)
        trace_loss(name, Columns(*right), as_argument)


def test_columns_built_by_hand_are_known_by_their_values_and_mix_with_ours():
    ours = tiny_model("paper", "notes")[0].batch(PIECES)
    with pytest.warns(ColumnsWarning):
        trace_loss("motif", Columns(*ours), False)
    assert jax.tree.structure(ours) == jax.tree.structure(Columns(*ours))
    for pair in ((ours, Columns(*ours)), (Columns(*ours), ours)):
        assert all(jax.tree.map(np.array_equal, *pair))
    assert jax.vmap(lambda columns: columns.target.max(), (Columns(*[1] * 7),))(ours).shape == (2,)


def test_a_subclass_may_have_fields_named_like_the_methods():
    class Mine(PaperModel):
        batch: int = 3
        columns: int = 4
        encoding: str = "rows"

    check_model(Mine(hidden_size=8))
    assert score(Mine(hidden_size=8), tiny_model("paper", "notes")[1], PIECES).count == 29


def test_the_other_tasks_music_is_refused():
    with pytest.raises(DataError, match="a notes model cannot read"):
        tiny_model("paper", "notes")[0].columns(random_roll(0))
