"""What the trainer, the scorer and the sampler ask of a model."""

import inspect
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from data_pipeline.encoding.batches import Placement, TrainingStream
from data_pipeline.encoding.columns import Columns, has_ends
from data_pipeline.encoding.tasks import Encoding, PitchEncoding, RollEncoding
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import Music, Roll, Task, check_collection
from walder_jax.models import settings
from walder_jax.models.bound import bounded_log_softmax, target_log_likelihood
from walder_jax.models.dropout import dropout
from walder_jax.models.variables import LOSSES, STATISTICS, Params, for_flax, to_params

State = Any
# Results are JAX arrays under `jit`, and NumPy arrays once they are fetched.
AnyArray = jax.Array | np.ndarray


class Model(nn.Module):
    """A causal network from columns to logits. The defaults are the paper's.

    A subclass gives `__call__` and `initial_state`. `check_model` and `check_leaks` test it.

    Attributes:
      task: "notes", "roll", "parts" or "drums", among the class's `supported_tasks`.
      hidden_size, num_layers: the width and the number of the recurrent layers.
      dropout_rate: the share dropped, so 0.55 keeps 0.45.
      dtype: "float32" or "bfloat16", for the large products. Parameters, state and loss are float32.
    """

    task: Task = "notes"
    hidden_size: int = settings.HIDDEN_SIZE
    num_layers: int = settings.NUM_LAYERS
    dropout_rate: float = settings.DROPOUT_RATE
    dtype: str = "float32"

    # The tasks that this class of model can do.
    supported_tasks: ClassVar[tuple[Task, ...]] = ("notes", "roll")
    # Whether the model steps through the columns of note ends, which ask for nothing.
    reads_ends: ClassVar[bool] = True

    def __call__(self, state: State, columns: Columns, train: bool = False) -> tuple[State, Float[Array, "T B S"]]:
        """Returns the state after T columns of B lanes, and each column's logits, before the bound is applied.

        It may not read `columns.target`. It resets a lane's state wherever `columns.first` is set.
        """
        raise NotImplementedError

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        """Returns the state before any column: arrays of zeros whose first axis is the lane.

        `most_chords` promises that no piece has more chords or frames. It may save work, and changes no result.
        A subclass may leave that argument out.
        """
        raise NotImplementedError

    @nn.nowrap
    def task_encoding(self) -> Encoding:
        """Returns the `Encoding` that turns music into this model's columns."""
        return (RollEncoding if self.task == "roll" else PitchEncoding)(self.reads_ends)

    @nn.nowrap
    def column_log_likelihoods(self, logits: Any, columns: Any) -> Float[Array, "T B ..."]:
        """Returns each column's log-probability of its target, from `__call__`'s logits, or 0 if it has none."""
        return target_log_likelihood(logits, columns)

    @nn.nowrap
    def answer_probabilities(self, logits: Any, columns: Any) -> list[Any]:
        """Returns a [column, lane, choice] distribution for each of the `answers` of the task's encoding."""
        return [np.exp(bounded_log_softmax(logits, columns.lower_bound))]

    @nn.nowrap
    def columns(self, music: Music) -> Any:
        """Returns one piece's columns for this model, with arrays of shape [column, ...]."""
        return jax.tree.map(lambda field: field[:, 0], whole_batch(self, [music]))

    @nn.nowrap
    def batch(self, pieces: Sequence[Music]) -> Any:
        """Returns whole pieces as one [column, lane, ...] window, one piece a lane. Padding has no targets."""
        return whole_batch(self, pieces)

    @nn.nowrap
    def training_stream(
        self, pieces: Sequence[Music], batch_size: int = 50, unroll: int = 150, seed: int = 0, augment: bool = False
    ) -> TrainingStream:
        """Returns an endless stream of batches of this model's columns.

        Args:
          pieces: pieces, or rolls for a roll model.
          batch_size: how many lanes a batch has.
          unroll: how many columns a batch has.
          seed: the same seed gives the same batches.
          augment: each epoch has transposed copies of the pieces too.
        """
        check_task(self, pieces)
        return self.task_encoding().stream(pieces, batch_size, unroll, seed, augment)

    @nn.nowrap
    def embedding(self, params: Params) -> Float[Array, "rows H"] | None:
        """Returns the vectors of the 128 pitch rows and then of the timing rows, for `launch.report`, or None."""
        return None

    @nn.nowrap
    def inference_variables(self, params: Params) -> dict[str, Any]:
        """Returns the variables for `predict` without dropout: the params, and whatever can be precomputed."""
        return {"params": params}

    @nn.nowrap
    def init_params(self, key: PRNGKeyArray) -> Params:
        """Returns random parameters. State such as BatchNorm's is among them, under "running_statistics"."""
        columns = jax.tree.map(lambda field: field[:1], whole_batch(self, [self.task_encoding().example(0)]))

        def init(key: PRNGKeyArray) -> Params:
            # An `nnx.Dropout` asks for its stream of keys when it is made.
            keys = {"params": key, "dropout": key}
            return to_params(self.init(keys, self.initial_state(1), columns, train=False))

        return jax.jit(init)(key)

    @nn.nowrap
    def predict(
        self, variables: dict[str, Any], state: State, columns: Columns, dropout_key: PRNGKeyArray | None = None
    ) -> tuple[State, Float[Array, "T B S"]]:
        """Runs the model as a pure function. Returns the new state and the logits.

        Args:
          variables: `{"params": params}`, or without dropout, what `inference_variables` returns.
          state: from `initial_state`, or from the call on the window before.
          columns: a [column, lane, ...] window.
          dropout_key: a JAX random key, which turns dropout on.
        """
        if dropout_key is None:
            return cast(tuple[State, Array], self.apply(variables, state, columns, train=False))
        results, _ = self.predict_in_training(variables, state, columns, dropout_key)
        return results

    @nn.nowrap
    def predict_in_training(
        self, variables: dict[str, Any], state: State, columns: Columns, dropout_key: PRNGKeyArray
    ) -> tuple[tuple[State, Float[Array, "T B S"]], dict[str, Any]]:
        """Returns what `predict` does, and the collections that the call wrote: its statistics and its "losses"."""
        mutable = [*variables["params"].get(STATISTICS, {}), LOSSES]
        return self.apply(variables, state, columns, train=True, rngs={"dropout": dropout_key}, mutable=mutable)

    @nn.nowrap
    def apply(self, variables: Any, *args: Any, **kwargs: Any) -> Any:
        """Calls Flax's `apply`. Raises DataError if the columns were made for another kind of model."""
        for argument in (*args, *kwargs.values()):
            if isinstance(argument, Columns):
                _check_columns(self, argument)
        return super().apply(for_flax(variables), *args, **kwargs)

    def drop(self, x: Float[Array, "T B H"], train: bool) -> Float[Array, "T B H"]:
        """Applies dropout at the model's rate, if `train` is set."""
        return dropout(self.make_rng("dropout"), x, self.dropout_rate) if train and self.dropout_rate else x


def start_state(model: Model, lanes: int, most_chords: int | None = None) -> State:
    """Calls `model.initial_state`, and passes `most_chords` only if it has an argument for it."""
    takes_it = len(inspect.signature(model.initial_state).parameters) > 1
    return model.initial_state(lanes, most_chords) if takes_it else model.initial_state(lanes)


def whole_batch(model: Model, pieces: Sequence[Music]) -> Any:
    """Returns what `Model.batch` does. Our own code calls this, since a subclass may reuse the name `batch`."""
    check_task(model, pieces)
    encoding = model.task_encoding()
    corpus = [encoding.encode(piece) for piece in pieces]
    placements = [Placement(lane, lane, 0, len(columns.first)) for lane, columns in enumerate(corpus)]
    return next(encoding.windows(corpus, placements, len(corpus), max(place.end for place in placements)))


def check_task(model: Model, pieces: Sequence[Music]) -> None:
    """Raises DataError if there are no pieces, or if a notes model is given rolls or the reverse."""
    check_collection(pieces)
    if not pieces:
        raise DataError("There are no pieces to work on.")
    for piece in pieces:
        if isinstance(piece, Roll) != (model.task == "roll"):
            raise DataError(f"{piece.name} is a {type(piece).__name__}, which a {model.task} model cannot read.")


def _check_columns(model: Model, columns: Columns) -> None:
    made_with_ends = has_ends(columns)
    if model.task == "notes" and made_with_ends not in (None, model.reads_ends):
        raise DataError(
            f"{type(model).__name__} reads columns made with ends={model.reads_ends}, and these were made with "
            f"ends={made_with_ends}. Make them with model.columns, model.batch or model.training_stream."
        )
