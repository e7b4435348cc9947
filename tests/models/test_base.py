import jax
import numpy as np
import pytest
from helpers import random_piece, random_roll, tiny_model

from data_pipeline import Columns, DataError, TrainingStream, to_columns
from walder_jax import PaperModel, batch_loss, check_model, score, score_window

PIECES = [random_piece(0, 20), random_piece(1, 9)]


@pytest.mark.parametrize("name", ["paper", "motif"])
def test_a_models_own_batch_gives_the_scorers_totals(name):
    model, params = tiny_model(name, "notes")
    step = jax.jit(lambda batch: score_window(model, model.inference_variables(params), model.initial_state(2), batch))
    totals = step(model.batch(PIECES))[1].sum(0)
    np.testing.assert_allclose(totals, [piece.sum() for piece in score(model, params, PIECES).by_piece], rtol=1e-5)
    assert np.array_equal(model.columns(PIECES[0]).target, model.batch(PIECES).target[:, 0])


def trace_loss(name, batch, as_argument):
    model, params = tiny_model(name, "notes")
    jax.eval_shape(
        lambda given: batch_loss(model, params, model.initial_state(2), given if as_argument else batch), batch
    )


@pytest.mark.parametrize("as_argument", [True, False])
@pytest.mark.parametrize("name", ["paper", "motif"])
def test_another_models_columns_are_refused_however_they_were_batched(name, as_argument):
    model = tiny_model(name, "notes")[0]

    def batches(ends):
        columns = to_columns(PIECES[0], ends)
        yield next(TrainingStream.from_music(PIECES, 2, 16, augment=True, ends=ends).batches())
        yield jax.tree.map(lambda field: np.stack([field, field], 1), columns)
        yield Columns(*(np.stack([field[:1], field[:1]], 1) for field in columns))

    for wrong in batches(not model.reads_ends):
        with pytest.raises(DataError, match=r"model\.training_stream"):
            trace_loss(name, wrong, as_argument)
    for right in batches(model.reads_ends):
        trace_loss(name, right, as_argument)


def test_columns_are_one_kind_of_tree():
    with_ends, without = (tiny_model(name, "notes")[0].batch(PIECES) for name in ("paper", "motif"))
    assert jax.tree.structure(with_ends) == jax.tree.structure(without) == jax.tree.structure(Columns(*without))
    assert jax.vmap(lambda columns: columns.target.max(), (Columns(*[1] * 7),))(with_ends).shape == (2,)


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
