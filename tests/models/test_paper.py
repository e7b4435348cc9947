import jax
import numpy as np
from helpers import as_batch, figure_one, logits_of, tiny_model

from walder_jax.likelihood import batch_loss
from walder_jax.models.paper import PaperModel


def test_the_default_is_the_papers_size():
    shapes = jax.eval_shape(PaperModel().init_params, jax.random.key(0))
    lstm = 4 * 800 * (800 + 800 + 1)
    assert sum(leaf.size for leaf in jax.tree.leaves(shapes)) == 133 * 800 + 2 * lstm + 801 * 128


def test_folding_the_embedding_changes_no_logit():
    model, params = tiny_model("paper", "notes")
    columns = as_batch(model, figure_one())
    _, folded = jax.jit(model.apply)(model.inference_variables(params), model.initial_state(1), columns)
    np.testing.assert_allclose(folded, logits_of(model, params, columns), atol=1e-5)


def test_bfloat16_products_give_a_close_float32_loss_and_gradient():
    model, params = tiny_model("paper", "notes")
    columns = as_batch(model, figure_one())
    with jax.numpy_dtype_promotion("strict"):
        (full, full_gradient), (half, half_gradient) = (
            jax.jit(jax.value_and_grad(lambda p, m=m: batch_loss(m, p, m.initial_state(1), columns)[0]))(params)
            for m in (model, model.clone(dtype="bfloat16"))
        )
    assert half.dtype == np.float32
    assert 0 < abs(half - full) < 0.02
    for a, b in zip(jax.tree.leaves(half_gradient), jax.tree.leaves(full_gradient), strict=True):
        np.testing.assert_allclose(a, b, atol=0.01)
