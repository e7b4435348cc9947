"""The contract of the parts task: read a column, then answer its pitch, length, gap and next part in turn.

All that is not learned is done here for every model: the books that the rules read, and the masks that keep the notes
in order. Suffixes: T columns, B lanes, P pitches, N parts, C choices. Times are quanta.
"""

from typing import Any, ClassVar, NamedTuple, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.parts.columns import THE_END, PartColumns
from data_pipeline.encoding.tasks import Encoding, OutlineEncoding, PartEncoding
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Task
from data_pipeline.music.styles import ALL_STYLES, STYLES
from walder_jax.models.base import Model, Params, State
from walder_jax.models.parts import features, outline_features
from walder_jax.models.parts.features import PITCHES, View
from walder_jax.models.parts.ledger import empty_ledger, line_of, update_ledger
from walder_jax.models.parts.repeats import clear_memory, empty_memory, recall
from walder_jax.models.parts.spans import BIN_LOW, IMPOSSIBLE, NOTE_VALUES, Spans, log_prob_of, with_bins
from walder_jax.models.parts.timing_features import open_parts
from walder_jax.models.settings import HINT_SHARE

# The usual note values, and then bins that cover every other time.
NUM_LENGTHS = len(NOTE_VALUES) + len(BIN_LOW)
# The end of the piece, no gap, and then the same as for lengths.
NUM_GAPS = 2 + NUM_LENGTHS
# Bins are seldom needed, so they start unlikely.
_BIN_PRIOR = -4.0
# Whatever one method of a model hands to the next. Most often it is [T, B, units] hidden vectors.
Context = Any
Answer = Int[Array, "T B"]


class TimeLogits(NamedTuple):
    """Logits of lengths or gaps, with `values` in place of the usual note values. A value under 1 is left out."""

    values: Int[Array, "T B exact"]
    logits: Float[Array, "T B C"]


class LogProbs(NamedTuple):
    """What each head gives for [T, B] columns, given the true answers to the heads before it."""

    pitch: Float[Array, "T B P"]
    length: Spans
    gap: Spans
    next_part: Float[Array, "T B N"]


class PartsBase(Model):
    """A model that predicts when each note starts, its part, its pitch and its length, and where the piece ends.

    A subclass gives `initial_carry`, `read` and the four methods that end in `_logits`. Each of those is told the
    answer before its own, so their probabilities multiply to the exact likelihood. If it adds "notes" and "roll" to
    its `supported_tasks`, then `read` and `pitch_logits` serve those too.

    Attributes, beyond those of `Model`:
      hint_share: the share of training pieces that come with hints, such as the key and the end.
      outlines: it can follow an outline, can learn all of `ALL_STYLES`, and learns the timing of sequenced files.
    """

    task: Task = "parts"
    hint_share: float = HINT_SHARE
    outlines: bool = False

    supported_tasks: ClassVar[tuple[Task, ...]] = ("parts",)

    @nn.nowrap
    def initial_carry(self, lanes: int) -> State:
        """Returns the network's own state before any column: arrays of zeros whose first axis is the lane."""
        raise NotImplementedError(f"{type(self).__name__} has no initial_carry(lanes)")

    def read(self, carry: State, columns: Any, view: View | None, train: bool) -> tuple[State, Context]:
        """Returns the carry after [T, B] columns, and their context. It resets a lane wherever `columns.first` is set.

        `view` has what is known of the notes so far, or is None in the notes and roll tasks.
        """
        raise NotImplementedError(f"{type(self).__name__} has no read(carry, columns, view, train)")

    def pitch_logits(self, context: Context) -> Float[Array, "T B P"]:
        """Returns the logits of the note's pitch."""
        raise NotImplementedError(f"{type(self).__name__} has no pitch_logits(context)")

    def length_logits(self, context: Context, pitch: Answer) -> tuple[Context, Array | TimeLogits]:
        """Returns the context with the pitch in it, and `NUM_LENGTHS` logits of the note's length."""
        raise NotImplementedError(f"{type(self).__name__} has no length_logits(context, pitch)")

    def gap_logits(self, context: Context, length: Answer) -> tuple[Context, Array | TimeLogits]:
        """Returns the context with the length in it, and `NUM_GAPS` logits of the time until the next note."""
        raise NotImplementedError(f"{type(self).__name__} has no gap_logits(context, length)")

    def part_logits(self, context: Context, gap: Answer) -> Float[Array, "T B N"]:
        """Returns `MAX_PARTS` logits of the next note's part."""
        raise NotImplementedError(f"{type(self).__name__} has no part_logits(context, gap)")

    @nn.nowrap
    def known_styles(self, params: Params) -> tuple[str, ...]:
        """Returns the styles that may be asked of these weights."""
        return ALL_STYLES if self.outlines else STYLES

    @nn.nowrap
    def grown_params(self, params: Params, seed: int = 0) -> Params:
        """Returns the parameters to fine-tune from, given those of a checkpoint. A model that can grow widens them."""
        return params

    @nn.nowrap
    def recalls_repeats(self) -> bool:
        """Returns whether the view offers what followed similar passages."""
        return True

    def __call__(self, state: State, columns: Any, train: bool = False) -> tuple[State, Any]:
        if self.task != "parts":
            state, context = self._read(state, columns, None, train)
            return state, self.pitch_logits(context)
        state, view, context = self.read_columns(state, columns, train)
        pitch = jnp.maximum(columns.target, 0)
        pitches = self.ask_pitch(view, context)
        context, lengths = self.ask_length(context, pitch)
        context, gaps = self.ask_gap(view, context, pitch, columns.length)
        return state, LogProbs(pitches, lengths, gaps, self.ask_part(view, context, pitch, columns.gap))

    def read_columns(self, state: State, columns: PartColumns, train: bool = False) -> tuple[State, View, Context]:
        """Keeps the books, and has the network read the columns without their answers."""
        ledger, old_memory, carry, *tally = state
        blank = jnp.zeros_like(columns.target)
        columns = columns._replace(target=blank, length=blank, gap=blank, next_part=blank)
        ledger, ledgers = update_ledger(ledger, columns)
        own = line_of(ledgers.lines, ledgers.part)
        memory, offers = recall(old_memory, ledgers, own, columns)
        if not self.recalls_repeats():
            offers = jax.tree.map(jnp.zeros_like, offers)
        view = features.view_of(columns, ledgers, own, offers)
        if self.outlines:
            tally[0], view = outline_features.follow_outline(tally[0], old_memory, view)
        carry, context = self._read(carry, columns, view, train)
        return (ledger, memory, carry, *tally), view, context

    def ask_pitch(self, view: View, context: Context) -> Float[Array, "T B P"]:
        """Returns the log-probabilities of the pitch. Within one part's chord it lies above the pitch before."""
        in_chord = (view.own.count > 0) & (view.own.start == view.ledger.time)
        bound = jnp.where(in_chord, view.own.pitch + 1, 0)
        return _log_softmax_among(bound[..., None] <= PITCHES, self.pitch_logits(context), "pitch_logits")

    def ask_length(self, context: Context, pitch: Answer) -> tuple[Context, Spans]:
        """Returns the context for `ask_gap`, and the distribution of the note's length."""
        context, answer = self.length_logits(context, pitch)
        values, logits = _with_values(answer)
        return context, _spans(values, values > 0, logits, "length_logits")

    def ask_gap(self, view: View, context: Context, pitch: Answer, length: Answer) -> tuple[Context, Spans]:
        """Returns the context for `ask_part`, and the distribution of the gap. Its first span is THE_END."""
        context, answer = self.gap_logits(context, length)
        values, logits = _with_values(answer)
        special = jnp.broadcast_to(np.array([THE_END, 0], np.int32), (*length.shape, 2))
        has_room = open_parts(view, pitch, jnp.zeros_like(length)).any(-1)
        possible = jnp.concatenate([jnp.stack([~view.columns.first, has_room], -1), values > 0], -1)
        return context, _spans(jnp.concatenate([special, values], -1), possible, logits, "gap_logits")

    def ask_part(self, view: View, context: Context, pitch: Answer, gap: Answer) -> Float[Array, "T B N"]:
        """Returns the log-probabilities of the next note's part."""
        return _log_softmax_among(open_parts(view, pitch, gap), self.part_logits(context, gap), "part_logits")

    def _read(self, carry: State, columns: Any, view: View | None, train: bool) -> tuple[State, Context]:
        carry, context = self.read(carry, columns, view, train)
        if isinstance(context, jax.Array) and context.shape[:-1] == columns.first.shape:
            # `analyse` gives it as `hidden`.
            self.sow("intermediates", "context", context)
        return carry, context

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        carry = self.initial_carry(lanes)
        if self.task != "parts":
            return carry
        tally = [outline_features.empty_tally(lanes)] if self.outlines else []
        return empty_ledger(lanes), empty_memory(lanes), carry, *tally

    @nn.nowrap
    def forget_repeats(self, state: State, lanes: Bool[Array, " B"]) -> State:
        """Returns the state in which these lanes are offered nothing that they have read so far."""
        ledger, memory, *rest = state
        return ledger, clear_memory(memory, lanes), *rest

    @nn.nowrap
    def task_encoding(self) -> Encoding:
        if self.task != "parts":
            return super().task_encoding()
        return (OutlineEncoding if self.outlines else PartEncoding)(self.hint_share)

    @nn.nowrap
    def answer_probabilities(self, logits: Any, columns: Any) -> list[Any]:
        if self.task != "parts":
            return super().answer_probabilities(logits, columns)
        return [jnp.exp(getattr(head, "log_prob", head)) for head in logits]

    @nn.nowrap
    def column_log_likelihoods(self, logits: Any, columns: Any) -> Float[Array, "T B ..."]:
        """In the parts task, returns each column's log-probability for each of `FIELDS`, or 0 if it is not asked."""
        if self.task != "parts":
            return super().column_log_likelihoods(logits, columns)
        is_note, ends = columns.length > 0, columns.gap == THE_END
        is_real = is_note | columns.first
        goes_on = jax.nn.logsumexp(logits.gap.log_prob[..., 1:], -1)
        fields = [
            jnp.where(is_note, _entry(logits.pitch, columns.target), 0),
            jnp.where(is_note, log_prob_of(logits.length, columns.length), 0),
            jnp.where(is_note, jnp.where(ends, logits.gap.log_prob[..., 0], goes_on), 0),
            jnp.where(is_real & ~ends, log_prob_of(logits.gap, columns.gap) - goes_on, 0),
            jnp.where(is_real & ~ends, _entry(logits.next_part, columns.next_part), 0),
        ]
        return jnp.stack(fields, -1)


def as_parts_model(model: Model) -> PartsBase:
    """Returns the model. Raises WalderError unless it does the parts task."""
    if model.task != "parts":
        raise WalderError(f"That needs a parts model, such as pretrained-parts, and this is a {model.task} model.")
    return cast(PartsBase, model)


def view_rows(view: View) -> Float[Array, "T B F"]:
    """Returns all that the bundled network reads of each column, as inputs for one dense layer."""
    of_outline = [] if view.progress is None else outline_features.setting_inputs(view)
    return jnp.concatenate([features.trunk_inputs(view), features.setting_inputs(view), *of_outline], -1)


def time_rows(quanta: Answer) -> Float[Array, "T B F"]:
    """Returns a length or a gap as a one-hot vector that tells the usual note values apart."""
    return features.one_hots([features.length_row(quanta)])


def _with_values(answer: Array | TimeLogits) -> TimeLogits:
    if isinstance(answer, TimeLogits):
        return answer
    return TimeLogits(jnp.broadcast_to(NOTE_VALUES, (*answer.shape[:-1], len(NOTE_VALUES))), answer)


def _log_softmax_among(possible: Bool[Array, "T B C"], logits: Array, method: str) -> Float[Array, "T B C"]:
    _require_shape(logits, possible.shape, method)
    return jax.nn.log_softmax(jnp.where(possible, logits, IMPOSSIBLE))


def _spans(values: Int[Array, "T B exact"], possible: Array, logits: Array, method: str) -> Spans:
    *batch, count = values.shape
    _require_shape(logits, (*batch, count + len(BIN_LOW)), method)
    exact, bins = jnp.split(logits, [count], -1)
    return with_bins(values, jnp.concatenate([jnp.where(possible, exact, IMPOSSIBLE), bins + _BIN_PRIOR], -1))


def _require_shape(logits: Array, wanted: tuple[int, ...], method: str) -> None:
    if logits.shape != wanted:
        raise ValueError(f"{method} gave logits of shape {logits.shape}. Give [column, lane, choice], here {wanted}.")


def _entry(log_probs: Float[Array, "T B n"], index: Answer) -> Float[Array, "T B"]:
    return jnp.where(jnp.arange(log_probs.shape[-1])[None, None] == index[..., None], log_probs, 0).sum(-1)
