"""What the trainer, the scorer and the sampler ask of a model."""

from typing import Any, ClassVar, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from data_pipeline.encoding.columns import Columns, to_columns
from data_pipeline.music.pieces import Piece, Roll, Task
from walder_jax.models.dropout import dropout

Params = dict[str, Any]
State = Any


class Model(nn.Module):
    """A causal network from columns to logits. The defaults are the paper's.

    Attributes:
      dropout_rate: the share dropped, so 0.55 keeps 0.45.
      dtype: "float32" or "bfloat16", for the large products. Parameters, state and loss are float32.
    """

    task: Task = "notes"
    hidden_size: int = 800
    num_layers: int = 2
    dropout_rate: float = 0.55
    dtype: str = "float32"

    # Whether the model steps through the columns of note ends, which ask for nothing.
    reads_ends: ClassVar[bool] = True

    def __call__(self, state: State, columns: Columns, train: bool = False) -> tuple[State, Float[Array, "T B S"]]:
        """Unbounded logits for T columns of B lanes. It may not read `columns.target`."""
        raise NotImplementedError

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        """The state before any column: arrays whose first axis is the lane.

        `most_chords` promises that no piece has more chords or frames. It may save work, and changes no result.
        """
        raise NotImplementedError

    @nn.nowrap
    def embedding(self, params: Params) -> Float[Array, "rows H"]:
        """The vectors of the 128 pitch rows, then those of the timing rows."""
        raise NotImplementedError

    @nn.nowrap
    def inference_variables(self, params: Params) -> dict[str, Any]:
        """The variables for `predict` without dropout, with whatever is worth computing once for many calls."""
        return {"params": params}

    @nn.nowrap
    def init_params(self, key: PRNGKeyArray) -> Params:
        """Random parameters."""
        music = Roll.from_frames([[60]]) if self.task == "roll" else Piece.from_notes([60], [0], [2400])
        columns = jax.tree.map(lambda field: np.asarray(field[:1, None]), to_columns(music, self.reads_ends))
        return jax.jit(lambda key: self.init(key, self.initial_state(1), columns)["params"])(key)

    @nn.nowrap
    def predict(
        self, variables: dict[str, Any], state: State, columns: Columns, dropout_key: PRNGKeyArray | None = None
    ) -> tuple[State, Float[Array, "T B S"]]:
        """The model as a pure function, with dropout if given a key."""
        rngs = {} if dropout_key is None else {"dropout": dropout_key}
        return cast(tuple[State, Array], self.apply(variables, state, columns, train=bool(rngs), rngs=rngs))

    def drop(self, x: Float[Array, "T B H"], train: bool) -> Float[Array, "T B H"]:
        """Dropout at the model's rate, in training alone."""
        return dropout(self.make_rng("dropout"), x, self.dropout_rate) if train and self.dropout_rate else x


def symbols_from(lower_bound: Int[Array, "*batch"], count: int) -> Bool[Array, "*batch S"]:
    """Which of `count` symbols are at or above each bound."""
    return jax.lax.broadcasted_iota(jnp.int32, (*lower_bound.shape, count), lower_bound.ndim) >= lower_bound[..., None]
