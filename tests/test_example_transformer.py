"""The example Transformer keeps the contract on every task, and its cache changes no score."""

import jax
import numpy as np
import pytest
from helpers import random_piece

import walder_jax as wj
from data_pipeline import WalderError
from examples.transformer import Transformer

TINY = {"hidden_size": 8, "heads": 2, "context": 3}


@pytest.mark.parametrize("task", ["notes", pytest.param("roll", marks=pytest.mark.slow)])
def test_nothing_leaks(task):
    wj.check_leaks(Transformer(task, **TINY))


def test_one_layer_reaches_exactly_as_far_back_as_its_context():
    model = Transformer("notes", num_layers=1, **TINY)
    variables, batch = {"params": model.init_params(jax.random.key(0))}, model.batch([random_piece(0)])
    predict = jax.jit(lambda batch: model.predict(variables, model.initial_state(1), batch)[1])
    changed = batch._replace(timing=batch.timing + (np.arange(len(batch.first)) == 5)[:, None, None])
    assert np.flatnonzero(np.abs(predict(changed) - predict(batch)).max((1, 2))).tolist() == [5, 6, 7, 8]


def test_it_keeps_the_contract_with_products_in_bfloat16():
    wj.check_model(Transformer("roll", dtype="bfloat16", **TINY))


def test_heads_that_do_not_divide_the_width_are_refused():
    with pytest.raises(WalderError, match="multiple of 2 x heads"):
        wj.check_model(Transformer(heads=5))
