"""The paper's network: a linear embedding, stacked LSTM layers and a linear read-out."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from data_pipeline.encoding.columns import NUM_SYMBOLS, Columns
from walder_jax.models.base import Model, Params, State
from walder_jax.models.lstm import LSTMCell, zero_carries
from walder_jax.models.products import dense, matmul


class PaperModel(Model):
    """The paper's LSTM, with the fields of `Model`. Dropout falls between layers, never on the recurrence."""

    @nn.compact
    def __call__(self, state: State, columns: Columns, train: bool = False) -> tuple[State, Float[Array, "T B S"]]:
        rows = jnp.concatenate([columns.sounding.astype(jnp.float32), columns.timing], -1)
        # Few rows are on at once, so scaling by the fan-in would start the LSTM on a very weak signal.
        embedding = self.param("embedding", nn.initializers.normal(0.5), (rows.shape[-1], self.hidden_size))
        x = matmul(rows, embedding, self.dtype)
        carries = []
        for layer, carry in enumerate(state):
            cell = LSTMCell(self.hidden_size, self.dtype, name=f"lstm_{layer}")
            if layer == 0 and self.has_variable("folded", "kernel"):
                projected = matmul(rows, self.get_variable("folded", "kernel"), self.dtype)
                carry, x = cell.recur(carry, projected, columns.first)
            else:
                carry, x = cell(carry, self.drop(x, train), columns.first)
            carries.append(carry)
        self.sow("intermediates", "hidden", x)
        return tuple(carries), dense(NUM_SYMBOLS[self.task], self.dtype, name="read_out")(self.drop(x, train))

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        return zero_carries(lanes, self.hidden_size, self.num_layers)

    @nn.nowrap
    def embedding(self, params: Params) -> Float[Array, "rows H"]:
        return params["embedding"]

    @nn.nowrap
    def inference_variables(self, params: Params) -> dict[str, Any]:
        """Adds the product of the embedding and the first input kernel, which is one small map without dropout."""
        return {"params": params, "folded": {"kernel": jnp.dot(params["embedding"], params["lstm_0"]["input_kernel"])}}
