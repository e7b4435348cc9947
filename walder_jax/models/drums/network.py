"""The drummer: an LSTM that steps once a sixteenth, and small networks that all drums share.

A step's hits are listed upward through the kit. The next hit at or above the bound is drum d with the probability
p_d Π (1 - p_j), over the drums j from the bound to just below d, and what is left over ends the step. Each p is the
sigmoid of a logit that sees the hits below it, so one pass over the kit gives the whole listing's likelihood.

Suffixes give shapes: T columns, B lanes, D drums, L lags, A heads of attention, U units.
"""

from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.drums.columns import DrumColumns, in_order_asked
from data_pipeline.encoding.drums.grid import OFFSETS, Playing, from_bits
from data_pipeline.encoding.tasks import DrumEncoding, Encoding
from data_pipeline.music.drum_kit import KIT, MOST_STROKES, NUM_DRUMS
from data_pipeline.music.pieces import VELOCITIES, Task
from walder_jax.models import settings
from walder_jax.models.base import Model, State
from walder_jax.models.dropout import dropout
from walder_jax.models.drums import memory
from walder_jax.models.drums.features import column_rows, drum_rows, side_by_side
from walder_jax.models.drums.memory import LAGS, LIKENESS_CHANNELS, Recalled, empty_memory, feel_of, recall
from walder_jax.models.drums.mixture import COMPONENTS, Mixture, mixture_from
from walder_jax.models.lstm import LSTMCell, zero_carries
from walder_jax.models.products import dense

_UNITS, _OWN_UNITS, _HEADS = 48, 16, 3
# The LSTM reads the hits at these lags, the feel of the step before, and how far the last bar or so differs from
# each lag.
_LAGS_READ = np.array([LAGS.index(lag) for lag in ((0, 1), (0, 2), (0, 4), (0, 8), (1, 0), (1, -1), (2, 0), (4, 0))])
_FEEL_READ, _LIKENESS_READ = 4, 4
_DRUMS = np.arange(NUM_DRUMS, dtype=np.int32)
_DRUMS_11D1 = _DRUMS[None, None, :, None]
_IS_A_STROKE = np.arange(MOST_STROKES) < np.array([[len(drum.keys)] for drum in KIT])
_IS_BELOW = _DRUMS[:, None] < _DRUMS
_SMOOTHING, _HIGHEST_SCORE = 0.02, 30


class Context(NamedTuple):
    """All that a step's answers depend on, but for each other.

    Attributes:
      for_hits, for_feel: each drum's input to the two small networks.
      attention, strictness: how much each lag counts, and how much less for each lower drum that differs from it.
      is_heard: whether the step's own strokes, velocities and offsets may be read.
    """

    recalled: Recalled
    for_hits: Float[Array, "T B D U"]
    for_feel: Float[Array, "T B D U"]
    attention: Float[Array, "T B A L"]
    strictness: Float[Array, "T B A"]
    is_heard: Bool[Array, "T B"]


class DrumLogits(NamedTuple):
    """The distributions of each column's answers. Those after `hit` count only for the drums that are struck."""

    hit: Float[Array, "T B D"]
    stroke: Float[Array, "T B D strokes"]
    velocity: Mixture
    offset: Mixture


class DrumModel(Model):
    """The model of the drums task.

    Attributes:
      input_dropout_rate: the share of the LSTM's inputs that is dropped.
      hint_share: the share of the passages in training that come with hints.
    """

    task: Task = "drums"
    hidden_size: int = 192
    num_layers: int = 1
    dropout_rate: float = 0.1
    input_dropout_rate: float = settings.INPUT_DROPOUT_RATE
    hint_share: float = settings.HINT_SHARE

    supported_tasks: ClassVar[tuple[Task, ...]] = ("drums",)

    def setup(self) -> None:
        width, dtype = self.hidden_size, self.dtype
        self.embed, self.mix = dense(width, dtype), dense(width, dtype)
        self.lstm = [LSTMCell(width, dtype) for _ in range(self.num_layers)]
        self.widen, self.narrow = dense(3 * width // 2, dtype), dense(width, dtype)
        self.norm = nn.LayerNorm()
        self.to_all, self.to_each = dense(2 * _UNITS, dtype), dense(NUM_DRUMS * _OWN_UNITS, dtype)
        self.to_attention = nn.Dense(_HEADS * (len(LAGS) + LIKENESS_CHANNELS + 1), kernel_init=nn.initializers.zeros)
        self.own_hits, self.own_feel = dense(_UNITS, dtype), dense(_UNITS, dtype)
        self.hits_below, self.feel_below = _FromOtherDrums(_IS_BELOW), _FromOtherDrums(_IS_BELOW)
        self.all_hits, self.own_stroke = _FromOtherDrums(np.ones_like(_IS_BELOW)), _FromOtherDrums(np.eye(NUM_DRUMS))
        self.from_votes = nn.Dense(_UNITS, use_bias=False)
        self.hit_layer, self.feel_layer = dense(_UNITS, dtype), dense(_UNITS, dtype)
        self.hit, self.stroke = nn.Dense(1), nn.Dense(MOST_STROKES)
        self.feel = nn.Dense(2 * 3 * COMPONENTS, kernel_init=nn.initializers.normal(0.02))

    def __call__(self, state: State, columns: Any, train: bool = False) -> tuple[State, Any]:
        """Returns the new state and `DrumLogits`. Each distribution depends only on the answers before its own."""
        state, context = self.read(state, columns, train)
        hidden, stroke = self.stroke_logits(context, columns.target)
        feel = self.feel_mixtures(context, hidden, columns.played)
        return state, DrumLogits(self.hit_logits(context, columns.target), stroke, *feel)

    def read(self, state: State, columns: DrumColumns, train: bool = False) -> tuple[State, Context]:
        """Returns the new state and each column's context. It reads none of the answers."""
        remembered, recalled = recall(state[0], columns)
        past = [
            from_bits(recalled.hits[..., _LAGS_READ]),
            recalled.feel[..., :_FEEL_READ],
            recalled.likeness[:, :, _LIKENESS_READ],
        ]
        rows = side_by_side([column_rows(columns), *past], 2)
        if train and self.input_dropout_rate:
            rows = dropout(self.make_rng("dropout"), rows, self.input_dropout_rate)
        x = self.mix(nn.relu(self.embed(rows)))
        carries = []
        for cell, carry in zip(self.lstm, state[1], strict=True):
            carry, output = cell(carry, self.drop(x, train), columns.first)
            x += output
            carries.append(carry)
        x = self.drop(self.norm(x + self.narrow(self.drop(nn.relu(self.widen(x)), train))), train)

        each = self.to_each(x).reshape(*x.shape[:2], NUM_DRUMS, _OWN_UNITS)
        own = side_by_side([each, _by_drum(recalled.hits), recalled.feel, drum_rows(columns)], 3)
        to_hits, to_feel = jnp.split(self.to_all(x)[:, :, None], 2, -1)
        queries = self.to_attention(x).reshape(*x.shape[:2], _HEADS, -1)
        by_lag, by_likeness, strictness = jnp.split(queries, [len(LAGS), len(LAGS) + LIKENESS_CHANNELS], -1)
        attention = by_lag + (by_likeness[..., None] * recalled.likeness[:, :, None]).sum(-2)
        context = Context(
            recalled,
            to_hits + self.own_hits(own),
            to_feel + self.own_feel(own),
            attention,
            strictness[..., 0] + np.array(range(_HEADS), np.float32, ndmin=3),
            columns.hints.hears_feel != 0,
        )
        return (remembered, tuple(carries)), context

    def hit_logits(self, context: Context, bits: Int[Array, "T B"]) -> Float[Array, "T B D"]:
        """Returns the logit of each drum's being struck, given those below it."""
        below = self.hits_below(from_bits(bits)[..., None])
        x = nn.relu(context.for_hits + below + self.from_votes(_votes(context, bits)))
        return self.hit(x + nn.relu(self.hit_layer(x)))[..., 0]

    def stroke_logits(self, context: Context, bits: Int[Array, "T B"]) -> tuple[Array, Float[Array, "T B D strokes"]]:
        """Returns the input of `feel_mixtures`, and the log-probabilities of each drum's strokes, given all hits."""
        x = nn.relu(context.for_feel + self.all_hits(from_bits(bits)[..., None]))
        return x, jax.nn.log_softmax(jnp.where(_IS_A_STROKE, self.stroke(x), -jnp.inf))

    def feel_mixtures(self, context: Context, hidden: Array, played: Playing) -> tuple[Mixture, Mixture]:
        """Returns the distributions of each drum's velocity and offset, given its stroke and the feel below it."""
        stroke = jax.nn.one_hot(played.stroke, MOST_STROKES) * context.is_heard[..., None, None]
        heard = self.own_stroke(stroke) + self.feel_below(feel_of(played, context.is_heard))
        velocity, offset = jnp.split(self.feel(hidden + nn.relu(self.feel_layer(hidden) + heard)), 2, -1)
        return (
            mixture_from(velocity, memory.MIDDLE_VELOCITY, memory.VELOCITY_UNIT, context.recalled.last_velocity),
            mixture_from(offset, 0, memory.OFFSET_UNIT, 0.0),
        )

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        return empty_memory(lanes), zero_carries(lanes, self.hidden_size, self.num_layers)

    @nn.nowrap
    def task_encoding(self) -> Encoding:
        return DrumEncoding(self.hint_share)

    @nn.nowrap
    def column_log_likelihoods(self, logits: Any, columns: Any) -> Float[Array, "T B fields"]:
        """Returns each column's log-probability of its hits, its strokes, its velocities and its offsets."""
        struck, played = from_bits(columns.target), columns.played
        of_hits = [
            jnp.where(jax.nn.one_hot(played.stroke, MOST_STROKES, dtype=bool), logits.stroke, 0).sum(-1),
            logits.velocity.log_prob(played.velocity, VELOCITIES),
            logits.offset.log_prob(played.offset, OFFSETS),
        ]
        listing = jax.nn.log_sigmoid(jnp.where(struck, logits.hit, -logits.hit))
        fields = jnp.stack([listing.sum(-1), *(jnp.where(struck, field, 0).sum(-1) for field in of_hits)], -1)
        return jnp.where((columns.target != NO_TARGET)[..., None], fields, 0)

    @nn.nowrap
    def answer_probabilities(self, logits: Any, columns: Any) -> list[Any]:
        hit = jax.nn.sigmoid(logits.hit[..., None] * np.array([-1, 1], ndmin=4))
        feel = logits.velocity.probabilities(VELOCITIES), logits.offset.probabilities(OFFSETS)
        return in_order_asked(*map(np.asarray, (hit, jnp.exp(logits.stroke), *feel)))


class _FromOtherDrums(nn.Module):
    """A layer from each drum's channels to each drum's units, where `reaches[source, target]` lets it."""

    reaches: Any

    @nn.compact
    def __call__(self, channels_TBDC: Array) -> Float[Array, "T B D U"]:
        *columns, _, channels = channels_TBDC.shape
        kernel = self.param("kernel", nn.initializers.normal(0.2), (NUM_DRUMS * channels, NUM_DRUMS * _UNITS))
        mask = np.kron(self.reaches, np.ones((channels, _UNITS))).astype(np.float32)
        flat = channels_TBDC.reshape(-1, NUM_DRUMS * channels).astype(jnp.float32)
        return (flat @ (kernel * mask)).reshape(*columns, NUM_DRUMS, _UNITS)


def _by_drum(bits_TBL: Array) -> Float[Array, "T B D L"]:
    return (bits_TBL[:, :, None] >> _DRUMS_11D1 & 1).astype(jnp.float32)


def _votes(context: Context, bits: Array) -> Float[Array, "T B D votes"]:
    """Returns how often each drum was struck at the steps that are most like this one, so far as it has been listed."""
    recalled = context.recalled
    differing = (recalled.hits ^ bits[..., None])[:, :, None] & (1 << _DRUMS_11D1) - 1
    differences_TB1DL = jax.lax.population_count(differing)[:, :, None]
    scores = context.attention[:, :, :, None] - context.strictness[..., None, None] * differences_TB1DL
    weight_TBADL = jnp.exp(jnp.minimum(scores, _HIGHEST_SCORE)) * recalled.exists[:, :, None, None]
    total = weight_TBADL.sum(-1) + _SMOOTHING
    share = (weight_TBADL * _by_drum(recalled.hits)[:, :, None]).sum(-1) / total
    log_odds = jnp.log((share + _SMOOTHING) / (1 - share + _SMOOTHING))
    return jnp.concatenate([share, log_odds / 2, jnp.log(total) / 4], 2).swapaxes(2, 3)
