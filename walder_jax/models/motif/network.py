"""The motif model: an LSTM that is also told what followed similar passages earlier in the piece.

`matching` finds those passages, `voting` turns them into votes for the next pitch, `features` describes the present,
and `pitch_network` scores each pitch. This file puts them together. Suffixes: T columns, B lanes, P pitches, S symbols,
H hidden units, K voting heads.
"""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from data_pipeline.encoding.columns import END, TIMING_ROWS, Columns
from data_pipeline.encoding.rhythm_features import COMING_FIELDS, RHYTHM_FIELDS, RUNNING_FIELDS
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.base import Model, Params, State
from walder_jax.models.bound import symbols_from
from walder_jax.models.lstm import LSTMCell, zero_carries
from walder_jax.models.motif import features
from walder_jax.models.motif.features import Anchor, Heard, Plane
from walder_jax.models.motif.matching import HISTORY, empty_memory, match
from walder_jax.models.motif.pitch_network import fixed_planes, pitch_logits
from walder_jax.models.motif.voting import Mix, Voting
from walder_jax.models.products import dense, matmul
from walder_jax.models.settings import ABLATIONS

ADDITIONS = ABLATIONS["motif"]
# How many chords or frames back the matching looks. Pieces that fit the short window are quicker with it.
WINDOWS = {"notes": 2048, "roll": 1024}
_SHORT_WINDOW = 320
# How far from each of `features.anchors` the read-out scores intervals, in semitones.
_ANCHOR_REACHES = (48, 12, 12)
_PITCH_UNITS, _PITCH_GAIN = 16, 4
# In quarters. Longer times would swamp the other inputs.
_LONGEST_TIMING = 4
# Few pitches of a frame sound, so each starts at odds of about 1 to 20.
_ROLL_PRIOR_LOG_ODDS = -3
_IS_COMING_11F = np.isin(RHYTHM_FIELDS, COMING_FIELDS)[None, None]
_RUNNING_FIELD_F = np.array([RHYTHM_FIELDS.index(RUNNING_FIELDS.get(name, name)) for name in RHYTHM_FIELDS])


class MotifModel(Model):
    """An LSTM with the `ADDITIONS`, under the same bound and exact likelihood as the paper's model.

    Attributes, beyond those of `Model`:
      without: any of `ADDITIONS`, comma-separated, to leave out when measuring what each adds. Without
        "coming_rhythm" and "whole_piece", a note's probability depends on nothing that starts after it.
    """

    hidden_size: int = 192
    dropout_rate: float = 0.1
    without: str = ""

    reads_ends: ClassVar[bool] = False

    @nn.compact
    def __call__(self, state: State, columns: Columns, train: bool = False) -> tuple[State, Float[Array, "T B S"]]:
        memory, carries = state
        if "coming_rhythm" in self.without:
            columns = columns._replace(rhythm=jnp.where(_IS_COMING_11F, 0, columns.rhythm))
        if "whole_piece" in self.without and self.task == "notes":
            columns = _measured_so_far(columns)
        memory, recall = match(memory, columns)
        heard = Heard(*features.heard_planes(recall, columns))
        classes = Heard(*map(features.pitch_classes, heard))
        anchors = features.anchors(recall)
        sizes_given = self.task == "notes" and "coming_rhythm" not in self.without
        votes_KTBS, summary = Voting(sizes_given, name="voting")(recall, columns)
        votes_KTBP = votes_KTBS[..., :END]
        if "votes" in self.without:
            votes_KTBP, summary = jnp.zeros_like(votes_KTBP), jnp.zeros_like(summary)

        rows = [heard.sounding, jnp.minimum(columns.timing, _LONGEST_TIMING)]
        rows += features.rhythm_rows(columns, self.task == "notes")
        if "intervals" not in self.without:
            rows += _seen_from(anchors[0], heard, classes, votes_KTBP) + features.interval_rows(recall, anchors)
        inputs = jnp.concatenate(rows, -1)
        embedding = self.param("embedding", nn.initializers.normal(0.1), (inputs.shape[-1], self.hidden_size))
        x_TBH = matmul(inputs, embedding, self.dtype) + nn.Dense(self.hidden_size, name="summary")(summary)
        carries, x_TBH = self._trunk(carries, x_TBH, columns, train)
        self.sow("intermediates", "hidden", x_TBH)

        logits = self._head(x_TBH, NUM_PITCHES, "by_pitch")
        if "intervals" not in self.without:
            for index, (anchor, reach) in enumerate(zip(anchors, _ANCHOR_REACHES, strict=True)):
                logits += features.intervals_to_plane(self._head(x_TBH, 2 * reach + 1, f"by_interval_{index}"), anchor)
            by_class = jnp.tile(self._head(x_TBH, 12, "by_interval_class"), (1, 1, 12))
            logits += features.slices(by_class, -anchors[0] % 12, NUM_PITCHES)
        if "pitch_network" not in self.without:
            logits += self._pitch_network(x_TBH, heard, classes, votes_KTBP)
        if self.task == "roll":
            logits = first_success_logits(logits + _ROLL_PRIOR_LOG_ODDS, columns.lower_bound)
        return (memory, carries), logits

    def _trunk(
        self, carries: State, x: Float[Array, "T B H"], columns: Columns, train: bool
    ) -> tuple[State, Float[Array, "T B H"]]:
        """Applies the residual LSTM layers and one feed-forward layer. Returns the new carries and the output."""
        x, new_carries = self.drop(x, train), []
        for layer, carry in enumerate(carries):
            cell = LSTMCell(self.hidden_size, self.dtype, name=f"lstm_{layer}")
            carry, h = cell(carry, nn.RMSNorm(name=f"norm_{layer}")(x), columns.first)
            x += self.drop(dense(self.hidden_size, self.dtype, use_bias=False, name=f"mix_{layer}")(h), train)
            new_carries.append(carry)
        wide = nn.relu(dense(2 * self.hidden_size, self.dtype, name="widen")(nn.RMSNorm(name="norm_wide")(x)))
        x += self.drop(dense(self.hidden_size, self.dtype, name="narrow")(wide), train)
        return tuple(new_carries), self.drop(nn.RMSNorm(name="norm_out")(x), train)

    def _head(self, x: Float[Array, "T B H"], size: int, name: str) -> Float[Array, "T B size"]:
        """Applies a read-out that starts at zero, so that an untrained model finds every pitch about as likely."""
        return nn.Dense(size, kernel_init=nn.initializers.zeros, name=name)(x)

    def _pitch_network(
        self, x: Float[Array, "T B H"], heard: Heard, classes: Heard, votes_KTBP: Float[Array, "K T B P"]
    ) -> Plane:
        """Returns the small network's logit for each pitch. The LSTM's output `x` sets its biases and gains."""
        planes = fixed_planes(heard, classes, votes_KTBP)
        sizes = {"from_heard": len(planes), "from_votes": len(votes_KTBP)}
        matrices = [Mix(_PITCH_UNITS, _PITCH_GAIN, name=name).matrix(size) for name, size in sizes.items()]
        bias = self._head(x, _PITCH_UNITS, "pitch_bias")
        gain = nn.Dense(_PITCH_UNITS, kernel_init=nn.initializers.normal(0.02), name="pitch_gain")(x)
        return pitch_logits(jnp.concatenate(matrices, 1), planes, votes_KTBP, bias, gain)

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        fits = most_chords is not None and most_chords + HISTORY <= _SHORT_WINDOW
        window = _SHORT_WINDOW if fits else WINDOWS[self.task]
        return empty_memory(lanes, window), zero_carries(lanes, self.hidden_size, self.num_layers)

    @nn.nowrap
    def embedding(self, params: Params) -> Float[Array, "rows H"]:
        return params["embedding"][: NUM_PITCHES + len(TIMING_ROWS[self.task])]


def _measured_so_far(columns: Columns) -> Columns:
    """Returns the columns without what is measured over the whole piece: the share of it gone by, and its beat."""
    timing = jnp.asarray(columns.timing).at[..., TIMING_ROWS["notes"].index("t")].set(0)
    return columns._replace(timing=timing, rhythm=columns.rhythm[..., _RUNNING_FIELD_F])


def _seen_from(last: Anchor, heard: Heard, classes: Heard, votes_KTBP: Float[Array, "K T B P"]) -> list[Array]:
    """Returns some planes, the first two heads' votes and all pitch classes, as intervals from the last pitch."""
    planes = [heard.sounding, heard.released, heard.medium_trace, *jax.lax.stop_gradient(votes_KTBP[:2])]
    rows = [features.plane_to_intervals(plane, last, features.INTERVAL_REACH) for plane in planes]
    return rows + [features.slices(jnp.tile(twelve, (1, 1, 2)), last % 12, 12) for twelve in classes]


def first_success_logits(odds: Float[Array, "T B P"], lower_bound: Int[Array, "T B"]) -> Float[Array, "T B S"]:
    """Returns a roll's logits: each pitch from the bound up is taken with probability sigmoid(odds), or else END.

    log p(s) = odds_s - Σ_{bound ≤ r ≤ s} softplus(odds_r), which sums to one over the bounded symbols.
    """
    failures = jnp.where(symbols_from(lower_bound, NUM_PITCHES), jax.nn.softplus(odds), 0)
    up_to = np.triu(np.ones((NUM_PITCHES, END + 1), np.float32))
    return jnp.pad(odds, [(0, 0), (0, 0), (0, 1)]) - jnp.dot(failures, up_to, precision="highest")
