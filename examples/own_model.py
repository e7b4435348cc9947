"""A model of your own that the trainer, the scorer and the sampler can use.

python -m launch.train --model=examples.own_model:GRUModel --data=chorales --workdir=runs/gru --max_minutes=2
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from data_pipeline import NUM_SYMBOLS, Columns
from walder_jax import Model


class GRUModel(Model):
    """One GRU layer over the paper's columns."""

    hidden_size: int = 128
    dropout_rate: float = 0.2

    @nn.compact
    def __call__(self, state: jax.Array, columns: Columns, train: bool = False) -> tuple[jax.Array, jax.Array]:
        def step(cell: nn.GRUCell, state: jax.Array, inputs: tuple[jax.Array, jax.Array]) -> tuple:
            x, first = inputs
            return cell(jnp.where(first[:, None], 0, state), x)  # A new piece starts from zeros.

        rows = jnp.concatenate([columns.sounding.astype(jnp.float32), columns.timing], -1)
        unrolled = nn.scan(step, variable_broadcast="params", split_rngs={"params": False})
        state, x = unrolled(nn.GRUCell(self.hidden_size), state, (nn.Dense(self.hidden_size)(rows), columns.first))
        return state, nn.Dense(NUM_SYMBOLS[self.task])(self.drop(x, train))

    @nn.nowrap
    def initial_state(self, lanes: int) -> jax.Array:
        return jnp.zeros((lanes, self.hidden_size))
