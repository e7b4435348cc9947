"""Checks for a model of your own: that the trainer, the scorer and the sampler can use it, and that it cannot cheat."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.examples import CHORDS
from data_pipeline.encoding.tasks import Encoding
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Mask
from walder_jax.composing.samplers import SAMPLERS
from walder_jax.models.base import Model, Params, start_state, whole_batch
from walder_jax.models.drums.network import DrumModel
from walder_jax.models.parts.base import PartsBase

_LANES = 3
# The class that a model of a task must be, where the sampler calls more than `Model` has.
_BASES: dict[str, type[Model]] = {"parts": PartsBase, "drums": DrumModel}
# Enough to fill a long memory, whose oldest entries may be the ones that leak.
_COLUMNS_BEFORE = 1024
# Some layers start at zero, which would hide whatever leaks into them.
_NOISE = 0.1
# In nats. Rounding differs between compiled programs, most of all in bfloat16 and on a GPU.
_TOLERANCE = 0.02


class ContractError(WalderError):
    """A model does not do what `Model` asks of it."""


def check_model(model: Model) -> None:
    """Raises ContractError unless the model takes the calls and gives the shapes that `Model` describes.

    It computes nothing, so it is quick. `train` calls it before the first step.
    """
    if not isinstance(model, Model):
        raise ContractError(f"Give an instance of a subclass of walder_jax.Model, and not {model!r}.")
    name, key = type(model).__name__, jax.random.key(0)
    if model.task not in model.supported_tasks:
        raise ContractError(
            f"{name} cannot do the task {model.task!r}. Give one of {', '.join(model.supported_tasks)}."
        )
    if not isinstance(model, base := _BASES.get(model.task, Model)):
        raise ContractError(f"For the {model.task} task, make {name} a subclass of walder_jax.{base.__name__}.")
    with _as_contract_error(f"{name} cannot be hashed, as jit needs. Make its fields numbers, strings or tuples"):
        hash(model)
    with _as_contract_error(f"{name}.initial_state(lanes) failed"):
        states = [start_state(model, _LANES, most_chords) for most_chords in (None, CHORDS)]
    if any(np.shape(leaf)[:1] != (_LANES,) for leaf in jax.tree.leaves(states)):
        raise ContractError(f"Each array of {name}.initial_state(lanes) must have the lanes as its first axis.")
    with _as_contract_error(f"{name}.__call__(state, columns, train) failed while its parameters were made"):
        params = jax.eval_shape(model.init_params, key)

    encoding = model.task_encoding()
    window = whole_batch(model, [encoding.example(seed) for seed in range(_LANES)])
    calls = {
        "in training": (states[0], window, key),
        "on one column, as the sampler calls it": (states[1], jax.tree.map(lambda field: field[:1], window), None),
    }
    for when, (state, columns, dropout_key) in calls.items():
        with _as_contract_error(f"{name}.__call__ must return (state, logits), and failed {when}"):
            new_state, logits = jax.eval_shape(model.predict, {"params": params}, state, columns, dropout_key)
            shape = jax.tree.leaves(logits)[0].shape
        if shape != (wanted := (*columns.first.shape, encoding.symbols)):
            raise ContractError(f"{name} gave logits of shape {shape}. Give [column, lane, symbol], here {wanted}.")
        given, returned = _shapes_and_types(state), _shapes_and_types(new_state)
        if returned != given:
            raise ContractError(f"{name} was given the state {given} and returned {returned}. They must be alike.")


def check_leaks(model: Model, params: Params | None = None) -> None:
    """Raises ContractError if the model's scores are no true likelihoods. By default it tries random parameters.

    No prediction may depend on its own target, on a later column, or on another piece. Nor may the columns tell it
    of later notes, as a hint of the outline or the end does. Each must sum to one. And the sampler must give its
    samples the scorer's score. It takes a few compilations.
    """
    check_model(model)
    if params is None:
        rng = np.random.default_rng(0)
        params = model.init_params(jax.random.key(0))
        params = jax.tree.map(lambda leaf: (leaf + rng.normal(0, _NOISE, leaf.shape)).astype(leaf.dtype), params)
    _check_causal(model, params)
    _check_sampler(model, params)


def _check_causal(model: Model, params: Params) -> None:
    name, encoding = type(model).__name__, model.task_encoding()
    predict = functools.partial(_predict, model, model.inference_variables(params))
    pieces = [encoding.example(seed) for seed in range(_LANES)]
    ours = whole_batch(model, pieces)
    others = whole_batch(model, [encoding.example(_LANES + seed) for seed in range(_LANES)])
    fresh = start_state(model, _LANES)

    def probabilities(columns: Any, state: Any) -> list[np.ndarray]:
        """Returns one distribution for each answer that a column asks for."""
        return model.answer_probabilities(predict(state, columns)[1], columns)

    def require_unchanged(shared: Mask, columns: Any, cause: str, state: Any = fresh) -> None:
        """`shared` is a [column, lane] mask, or one for each answer."""
        masks = np.broadcast_to(shared, (len(answers), *ours.first.shape))
        for where, found, before in zip(masks, probabilities(columns, state), expected, strict=True):
            # One compiled program makes both, so they agree far more closely than `_TOLERANCE`.
            if not np.allclose(found[where], before[where], rtol=1e-5, atol=1e-12):
                raise ContractError(f"The predictions of {name} depend on {cause}.")

    def others_outside(kept: Mask) -> Any:
        return jax.tree.map(lambda our, other: np.where(kept.T, our.T, other.T).T, ours, others)

    answers = encoding.answers(ours)
    expected = probabilities(ours, fresh)
    if not all(np.allclose(distribution.sum(-1), 1, atol=1e-3) for distribution in expected):
        raise ContractError(f"The probabilities of {name} do not sum to one. Its logits must be finite.")
    column, lane = np.indices(ours.first.shape)
    everywhere = column >= 0
    for asked in range(len(answers)):
        so_far = np.arange(len(answers))[:, None, None] <= asked
        require_unchanged(so_far, encoding.without_answers(ours, asked), "its targets")
    for cut in range(1, len(column)):
        require_unchanged(column < cut, others_outside(column < cut), "later columns")
    require_unchanged(lane == 0, others_outside(lane == 0), "other lanes")
    used = fresh
    for _ in range(_COLUMNS_BEFORE // len(column) + 1):
        used, _ = predict(used, others)
    require_unchanged(everywhere, ours, "the piece before. Reset the state wherever columns.first is set", used)
    for variant in zip(*(encoding.variants(piece) for piece in pieces[1:]), strict=True):
        # The first piece stays whole, so that the window keeps its shape.
        changed = whole_batch(model, [pieces[0], *variant])
        cause = (
            "later notes, or on the note that they predict. The columns that are scored may hold no answer, and no "
            "hint such as the outline or the piece's end"
        )
        require_unchanged(_until_they_differ(ours, changed, encoding), changed, cause)
    # The scorer tells the state how long the longest piece is.
    told = probabilities(ours, start_state(model, _LANES, CHORDS))
    if not all(np.allclose(a, b, rtol=_TOLERANCE, atol=1e-6) for a, b in zip(told, expected, strict=True)):
        raise ContractError(f"The predictions of {name} depend on most_chords, which gives away the piece's end.")


@functools.partial(jax.jit, static_argnums=0)
def _predict(model: Model, variables: dict[str, Any], state: Any, columns: Any) -> tuple[Any, Any]:
    return model.predict(variables, state, columns)


def _until_they_differ(ours: Any, others: Any, encoding: Encoding) -> Mask:
    """Returns an [answer, column, lane] mask of the questions that follow the same answers in both windows."""
    differs = np.stack(encoding.answers(ours), 1) != np.stack(encoding.answers(others), 1)
    in_order = differs.reshape(-1, differs.shape[-1])
    differences_before = np.cumsum(in_order, 0) - in_order
    is_asked = others.first | (others.target != NO_TARGET)
    return (differences_before == 0).reshape(differs.shape).swapaxes(0, 1) & is_asked


def _check_sampler(model: Model, params: Params) -> None:
    for seed in range(_LANES):
        example, key = model.task_encoding().example(seed), jax.random.key(seed)
        drawn, _, rescore = SAMPLERS[model.task].probe(model, params, example, key, None)
        if not np.allclose(drawn, scored := rescore(None), rtol=1e-3, atol=_TOLERANCE):
            raise ContractError(
                f"{type(model).__name__} scores a piece {scored:.3f} in one window, and {drawn:.3f} one column at a "
                "time. Whatever it needs of earlier columns must be in its state."
            )


def _shapes_and_types(state: Any) -> Any:
    return jax.tree.map(lambda leaf: f"{jax.dtypes.canonicalize_dtype(leaf.dtype)}{list(leaf.shape)}", state)


@contextlib.contextmanager
def _as_contract_error(fault: str) -> Iterator[None]:
    """Turns an error of the model's own code into a ContractError that opens with `fault`."""
    try:
        yield
    except WalderError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise ContractError(f"{fault}. {type(error).__name__}: {cause}") from error
