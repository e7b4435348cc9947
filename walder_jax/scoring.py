"""Exact log-likelihoods of whole pieces."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Float
from numpy.typing import NDArray

from data_pipeline.encoding.batches import Placement, lanes_for, pack
from data_pipeline.encoding.columns import Columns
from data_pipeline.music.pieces import Music
from data_pipeline.results.comparison import standard_error
from walder_jax.devices import fetch, fetched, is_cpu, jit_over_lanes, lane_mesh, place
from walder_jax.models.base import Model, Params, State, check_task, start_state
from walder_jax.programs import cached

# The most columns of one window on a CPU. The scratch memory of a larger one is asked of the system anew each time.
_CPU_WINDOW = 512
_UNROLL = 64


@dataclasses.dataclass(frozen=True)
class Score:
    """Log-likelihoods in nats: for each piece, one for each note in the piece's own order, or for each frame.

    Drums have one for each sixteenth. For them and the parts task, `by_field` divides the total among the things that
    are predicted.
    """

    by_piece: Sequence[NDArray[np.float64]]
    by_field: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def count(self) -> int:
        """Returns the number of notes or frames."""
        return sum(len(piece) for piece in self.by_piece)

    @property
    def log_likelihood(self) -> float:
        """Returns the total over all pieces."""
        return float(sum(piece.sum() for piece in self.by_piece))

    @property
    def mean(self) -> float:
        """Returns the log-likelihood for each note or frame, which is the figure that the paper reports."""
        return self.log_likelihood / self.count

    @property
    def residuals(self) -> NDArray[np.float64]:
        """Returns each piece's total, less what the mean predicts for its length.

        They pair two models piece by piece.
        """
        mean = self.mean
        return np.array([piece.sum() - mean * len(piece) for piece in self.by_piece])

    @property
    def standard_error(self) -> float | None:
        """Returns the mean's standard error, with pieces as the independent draws, or None for a single piece."""
        return standard_error(self.residuals, self.count)

    def summary(self) -> dict[str, Any]:
        """Returns the totals as plain data."""
        totals = ("count", "log_likelihood", "mean", "standard_error")
        fields = {"by_field": dict(self.by_field)} if self.by_field else {}
        return {"pieces": len(self.by_piece)} | {name: getattr(self, name) for name in totals} | fields


def score_window(
    model: Model, variables: dict[str, Any], state: State, columns: Columns
) -> tuple[State, Float[Array, "T B"]]:
    """Returns the state for the next window, and each column's log-likelihood. It is pure.

    Args:
      model: the network.
      variables: from `model.inference_variables(params)`.
      state: from `model.initial_state(lanes)`, or from the window before.
      columns: from `model.batch(pieces)`, or the next rows of that. A column without a target scores 0.
    """
    state, logits = model.predict(variables, state, columns)
    return state, model.column_log_likelihoods(logits, columns)


def score(
    model: Model,
    params: Params,
    pieces: Sequence[Music],
    batch_size: int = 32,
    unroll: int = _UNROLL,
    mesh: Mesh | None = None,
) -> Score:
    """Returns the exact log-likelihood of each note or frame. Every piece starts from a zero state.

    Args:
      model: the network.
      params: its weights.
      pieces: music of the model's task.
      batch_size: the most pieces that are read side by side. This and the next two change only the speed.
      unroll: the most columns in one compiled step.
      mesh: the devices to use. By default, all.
    """
    check_task(model, pieces)
    encoding = model.task_encoding()
    results = read_pieces(score_window, model, params, pieces, batch_size, unroll, mesh)
    by_column = [piece.astype(np.float64) for piece in results]
    return Score(list(map(encoding.by_unit, pieces, by_column)), encoding.by_field(np.concatenate(by_column)))


def read_pieces(
    window: Callable[..., Any],
    model: Model,
    params: Params,
    pieces: Sequence[Music],
    batch_size: int,
    unroll: int = _UNROLL,
    mesh: Mesh | None = None,
) -> list[Any]:
    """Runs a function like `score_window` over whole pieces. Returns each piece's results, with a row for a column."""
    mesh = mesh or lane_mesh()
    encoding = model.task_encoding()
    corpus = [encoding.encode(piece) for piece in pieces]
    lengths = [len(columns.target) for columns in corpus]
    lanes = lanes_for(lengths, batch_size, mesh.size)
    placements = pack(lengths, lanes)
    variables = place(model.inference_variables(params), mesh)
    state = place(start_state(model, lanes, encoding.most_chords(corpus)), mesh, 0)
    # One piece takes far less time to score than to compile for.
    step = _compiled_window(window, model, mesh, lanes == 1)
    if is_cpu(mesh):
        unroll = min(unroll, max(_CPU_WINDOW * mesh.size // lanes, 1))

    def windows(state: State) -> Iterator[Any]:
        for batch in encoding.windows(corpus, placements, lanes, unroll):
            state, results = step(variables, state, place(batch, mesh, 1))
            yield results

    grid = jax.tree.map(lambda *rows: np.concatenate(rows), *fetched(windows(state)))
    places = [np.s_[begin:end, lane] for _, lane, begin, end, _ in sorted(placements)]
    return [jax.tree.map(operator.itemgetter(rows), grid) for rows in places]


def state_after(model: Model, params: Params, columns: Any) -> State:
    """Returns the state of one lane that has read one piece's columns. It uses the program that scores one piece."""
    mesh, count = lane_mesh(1), len(columns.first)
    # The first column resets the state, so the padding goes before it.
    padding = -count % _UNROLL
    variables, state = place(model.inference_variables(params), mesh), place(start_state(model, 1), mesh, 0)
    for batch in model.task_encoding().windows([columns], [Placement(0, 0, padding, padding + count)], 1, _UNROLL):
        state, _ = _compiled_window(score_window, model, mesh, True)(variables, state, place(batch, mesh, 1))
    return fetch(state)


def _without_tf32(window: Callable[..., Any], *arguments: Any) -> Any:
    """By default a GPU keeps about three digits of a product's operands."""
    with jax.default_matmul_precision("float32"):
        return window(*arguments)


@functools.lru_cache(maxsize=16)
def _compiled_window(window: Callable[..., Any], model: Model, mesh: Mesh, compile_soon: bool) -> Any:
    exact = window if is_cpu(mesh) else functools.partial(_without_tf32, window)
    step = jit_over_lanes(functools.partial(exact, model), mesh, compile_soon)
    return cached(step, mesh, window, model, compile_soon)
