"""The parts model: recurrent layers that step once a note, and a head for each thing that a column asks.

The heads come in order: pitch, length, gap (or the end), next part. Each is given the answers before it, so their
probabilities multiply to the exact likelihood. Suffixes: T columns, B lanes, H hidden units, P pitches, N parts.
"""

import itertools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax import traverse_util
from jaxtyping import Array, Float, Int

from data_pipeline.encoding.parts.columns import THE_END, PartColumns
from data_pipeline.encoding.parts.outline_stream import outlined
from data_pipeline.encoding.tasks import Encoding, OutlineEncoding, PartEncoding
from data_pipeline.music.pieces import Task
from data_pipeline.music.styles import ALL_STYLES, STYLES
from walder_jax.models.base import Model, Params, State
from walder_jax.models.dropout import dropout
from walder_jax.models.lstm import transposed_kernel, zero_carries
from walder_jax.models.motif.features import over_octaves
from walder_jax.models.parts import features, layers, outline_features, timing_features
from walder_jax.models.parts.features import PITCHES, View
from walder_jax.models.parts.ledger import empty_ledger, line_of, update_ledger
from walder_jax.models.parts.repeats import empty_memory, recall
from walder_jax.models.parts.spans import BIN_LOW, IMPOSSIBLE, Spans, log_prob_of, with_bins
from walder_jax.models.settings import HINT_SHARE, INPUT_DROPOUT_RATE

_TIMING_UNITS = 96
# Bins are seldom needed, so they start unlikely.
_BIN_PRIOR = -4.0
Hidden = layers.Hidden


class LogProbs(NamedTuple):
    """What each head gives for [T, B] columns, given the true answers to the heads before it."""

    pitch: Float[Array, "T B P"]
    length: Spans
    gap: Spans
    next_part: Float[Array, "T B N"]


class PartsModel(Model):
    """Predicts when each note starts, its part, its pitch and its length, and where the piece ends.

    Attributes, beyond those of `Model`:
      input_dropout_rate: the share of the inputs that is dropped. It keeps a small corpus from being learnt by heart.
      hint_share: the share of training pieces that come with hints, such as the key and the end.
      without: any of `ABLATIONS["parts"]`, comma-separated, to leave out when measuring what each adds.
      outlines: it can follow an outline, can learn all of `ALL_STYLES`, and learns the timing of sequenced files.
      extra_layers: layers beyond `num_layers` that start as the identity, so that a trained model can gain them.
    """

    task: Task = "parts"
    hidden_size: int = 192
    dropout_rate: float = 0.1
    input_dropout_rate: float = INPUT_DROPOUT_RATE
    hint_share: float = HINT_SHARE
    without: str = ""
    outlines: bool = False
    extra_layers: int = 0

    supported_tasks: ClassVar[tuple[Task, ...]] = ("parts",)

    def __call__(self, state: State, columns: PartColumns, train: bool = False) -> tuple[State, LogProbs]:  # type: ignore[override]
        state, view, x = self.encode(state, columns, train)
        pitch, length = jnp.maximum(columns.target, 0), columns.length
        y, lengths = self.lengths(view, x, pitch, train)
        z, gaps = self.gaps(view, y, pitch, length)
        return state, LogProbs(
            self.pitches(view, x), lengths, gaps, self.next_parts(view, z, pitch, length, columns.gap)
        )

    def setup(self) -> None:
        self.trunk = layers.Trunk(self.hidden_size, self.dropout_rate, self.dtype, self.extra_layers)
        self.harmony = layers.Harmony()
        self.pitch_head = layers.PitchHead()
        self.after_pitch = layers.ResidualAnswer(self.hidden_size, self.dropout_rate, self.dtype)
        self.after_length, self.after_gap = layers.NarrowAnswer(_TIMING_UNITS), layers.NarrowAnswer(_TIMING_UNITS // 2)
        self.length_head, self.gap_head, self.part_head = (layers.CandidateHead() for _ in range(3))

    def encode(self, state: State, columns: PartColumns, train: bool = False) -> tuple[State, View, Hidden]:
        """Reads the columns, but not their answers. Returns the new state, their `View` and their hidden vectors."""
        ledger, old_memory, carries, *tally = state
        columns = outlined(columns) if self.outlines else columns
        ledger, ledgers = update_ledger(ledger, columns)
        own = line_of(ledgers.lines, ledgers.part)
        memory, offers = recall(old_memory, ledgers, own, columns)
        if "repeats" in self.without:
            offers = jax.tree.map(jnp.zeros_like, offers)
        view = features.view_of(columns, ledgers, own, offers)
        if self.outlines:
            tally[0], view = outline_features.follow_outline(tally[0], old_memory, view)
        inputs = features.trunk_inputs(view)
        if train and self.input_dropout_rate:
            inputs = dropout(self.make_rng("dropout"), inputs, self.input_dropout_rate)
        told = features.setting_inputs(view), *self._of_outline(outline_features.setting_inputs, view)
        carries, x = self.trunk(carries, jnp.concatenate([inputs, *told], -1), columns.first, train)
        return (ledger, memory, carries, *tally), view, x

    def pitches(self, view: View, x: Hidden) -> Float[Array, "T B P"]:
        """Returns the log-probabilities of the pitch. Within one part's chord it lies above the pitch before."""
        planes = features.pitch_planes(view) + self._of_outline(outline_features.pitch_planes, view)
        logits = self.pitch_head(view, x, planes)
        if "harmony" not in self.without:
            logits += over_octaves(self.harmony(view.classes, x))
        in_chord = (view.own.count > 0) & (view.own.start == view.ledger.time)
        bound = jnp.where(in_chord, view.own.pitch + 1, 0)
        return jax.nn.log_softmax(jnp.where(bound[..., None] <= PITCHES, logits, IMPOSSIBLE))

    def lengths(self, view: View, x: Hidden, pitch: Int[Array, "T B"], train: bool = False) -> tuple[Hidden, Spans]:
        """Returns the hidden vectors for `gaps`, and the distribution of the note's length."""
        y = self.after_pitch(x, features.pitch_rows(view, jnp.where(view.columns.first, view.anchor, pitch)), train)
        values, facts = timing_features.length_choices(view, self._of_outline(outline_features.length_pointers, view))
        facts += self._of_outline(outline_features.length_facts, view, values)
        return y, _spans(values, values > 0, self.length_head(y, self._unless_ablated(facts), len(BIN_LOW)))

    def gaps(self, view: View, y: Hidden, pitch: Int[Array, "T B"], length: Int[Array, "T B"]) -> tuple[Hidden, Spans]:
        """Returns the hidden vectors for `next_parts`, and the distribution of the gap. Its first span is THE_END."""
        rows = timing_features.length_rows(view, length), *self._of_outline(outline_features.length_rows, view)
        z = self.after_length(y, jnp.concatenate(rows, -1))
        values, facts = timing_features.gap_choices(view, length, self._of_outline(outline_features.gap_pointers, view))
        facts += self._of_outline(outline_features.gap_facts, view, values)
        logits = self.gap_head(z, self._unless_ablated(facts), len(BIN_LOW) + 2)
        special = jnp.broadcast_to(np.array([THE_END, 0], np.int32), (*length.shape, 2))
        has_room = timing_features.open_parts(view, pitch, jnp.zeros_like(length)).any(-1)
        possible = jnp.concatenate([jnp.stack([~view.columns.first, has_room], -1), values > 0], -1)
        return z, _spans(jnp.concatenate([special, values], -1), possible, jnp.roll(logits, 2, -1))

    def next_parts(
        self, view: View, z: Hidden, pitch: Int[Array, "T B"], length: Int[Array, "T B"], gap: Int[Array, "T B"]
    ) -> Float[Array, "T B N"]:
        """Returns the log-probabilities of the next note's part."""
        hidden = self.after_gap(z, timing_features.gap_rows(view, length, gap))
        facts = timing_features.part_facts(view, pitch, length, gap)
        facts += self._of_outline(outline_features.part_facts, view, gap)
        logits = self.part_head(hidden, self._unless_ablated(facts))
        return jax.nn.log_softmax(jnp.where(timing_features.open_parts(view, pitch, gap), logits, IMPOSSIBLE))

    @nn.nowrap
    def _of_outline(self, more_features: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
        return more_features(*arguments) if self.outlines else []

    @nn.nowrap
    def _unless_ablated(self, facts: list[Array]) -> list[Array]:
        return [jnp.zeros_like(facts[0])] if "bookkeeping" in self.without else facts

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        carries = zero_carries(lanes, self.hidden_size, self.num_layers + self.extra_layers)
        return empty_ledger(lanes), empty_memory(lanes), carries, *[outline_features.empty_tally(lanes)] * self.outlines

    @nn.nowrap
    def grown_params(self, params: Params, seed: int = 0) -> Params:
        """Returns this model's parameters, from those of one without its `outlines` or `extra_layers`.

        The weights of new inputs start at zero, so it predicts nearly as the other model did.
        """
        old = traverse_util.flatten_dict(params)

        def grown(path: Any, new: Array) -> Any:
            if path not in old:
                return new
            # New candidates go first, and any other new input last.
            added = np.subtract(new.shape, old[path].shape)
            return np.pad(old[path], [(more, 0) if "by_choice" in path else (0, more) for more in added])

        return dict(traverse_util.path_aware_map(grown, self.init_params(jax.random.key(seed))))

    @nn.nowrap
    def known_styles(self, params: Params) -> tuple[str, ...]:
        """Returns the styles that these weights were trained on. Before any training, all that it can learn."""
        styles = ALL_STYLES if self.outlines else STYLES
        inputs = list(features.STYLE_INPUTS[: 1 + len(styles)])
        is_learnt = [row.any() for row in np.asarray(params["trunk"]["embedding"]["kernel"])[inputs]]
        return tuple(itertools.compress(styles, is_learnt[1:])) if any(is_learnt) else styles

    @nn.nowrap
    def inference_variables(self, params: Params) -> dict[str, Any]:
        cells = {name: transposed_kernel(cell) for name, cell in params["trunk"].items() if name.startswith("lstm_")}
        return {"params": params, "folded": {"trunk": cells}}

    @nn.nowrap
    def task_encoding(self) -> Encoding:
        return (OutlineEncoding if self.outlines else PartEncoding)(self.hint_share)

    @nn.nowrap
    def column_log_likelihoods(self, logits: LogProbs, columns: PartColumns) -> Float[Array, "T B fields"]:
        """Returns each column's log-probability for each of `FIELDS`. It is 0 where nothing is asked."""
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


def _entry(log_probs: Float[Array, "T B n"], index: Int[Array, "T B"]) -> Float[Array, "T B"]:
    return jnp.where(jnp.arange(log_probs.shape[-1])[None, None] == index[..., None], log_probs, 0).sum(-1)


def _spans(values: Int[Array, "T B C"], possible: Array, logits: Array) -> Spans:
    exact, bins = jnp.split(logits, [values.shape[-1]], -1)
    return with_bins(values, jnp.concatenate([jnp.where(possible, exact, IMPOSSIBLE), bins + _BIN_PRIOR], -1))
