"""The motif model: an LSTM that also hears what followed similar passages earlier in the piece.

Suffixes: T columns, B lanes, P pitches, K voting heads, D units of the network that all pitches share.
"""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from data_pipeline.encoding.columns import END, TIMING_ROWS, Columns
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.base import Model, Params, State, symbols_from
from walder_jax.models.lstm import LSTMCell, matmul, zero_carries
from walder_jax.models.motif import features
from walder_jax.models.motif.matching import HISTORY, empty_memory, match
from walder_jax.models.motif.voting import Mix, Voting

PARTS = ("votes", "intervals", "pitch_network")
WINDOWS = {"notes": 2048, "roll": 1024}
_SHORT_WINDOW = 320
_INPUT_REACH = 19
_HEAD_REACHES = (48, 12, 12)
_PITCH_UNITS = 16


class MotifModel(Model):
    """The same bound and exact likelihood as the paper's model, with three additions.

    Attributes:
      without: any of `PARTS`, comma-separated, to leave out when measuring what each adds.
    """

    hidden_size: int = 192
    dropout_rate: float = 0.1
    without: str = ""

    reads_ends: ClassVar[bool] = False

    @nn.compact
    def __call__(self, state: State, columns: Columns, train: bool = False) -> tuple[State, Float[Array, "T B S"]]:
        memory, recall = match(state[0], columns)
        heard = features.heard_planes(recall, columns)
        classes = [features.pitch_classes(plane) for plane in heard]
        anchors = features.anchors(recall)
        votes_KTBS, summary = Voting(self.task == "notes", name="voting")(recall, columns)
        votes_KTBP = votes_KTBS[..., :END]
        if "votes" in self.without:
            votes_KTBP, summary = jnp.zeros_like(votes_KTBP), jnp.zeros_like(summary)

        rows = [heard[0], jnp.minimum(columns.timing, 4), *features.rhythm_rows(columns, self.task == "notes")]
        if "intervals" not in self.without:
            seen = [heard[0], heard[1], heard[5], *jax.lax.stop_gradient(votes_KTBP[:2])]
            rows += [features.around(plane, anchors[0], _INPUT_REACH) for plane in seen]
            rows += [features.slices(jnp.tile(twelve, (1, 1, 2)), anchors[0] % 12, 12) for twelve in classes]
            rows += features.interval_rows(recall, anchors)
        inputs = jnp.concatenate(rows, -1)
        embedding = self.param("embedding", nn.initializers.normal(0.1), (inputs.shape[-1], self.hidden_size))
        x = matmul(inputs, embedding, self.dtype) + nn.Dense(self.hidden_size, name="summary")(summary)
        carries, x = self._trunk(state[1], x, columns, train)

        logits = self._head(x, NUM_PITCHES, "by_pitch")
        if "intervals" not in self.without:
            for index, (anchor, reach) in enumerate(zip(anchors, _HEAD_REACHES, strict=True)):
                logits += features.placed(self._head(x, 2 * reach + 1, f"by_interval_{index}"), anchor)
            twelve = jnp.tile(self._head(x, 12, "by_interval_class"), (1, 1, 12))
            logits += features.slices(twelve, -anchors[0] % 12, NUM_PITCHES)
        if "pitch_network" not in self.without:
            logits += self._pitch_network(x, heard, classes, votes_KTBP)
        if self.task == "roll":
            logits = first_success_logits(logits - 3, columns.lower_bound)
        return (memory, carries), logits

    def _trunk(self, carries: State, x: Array, columns: Columns, train: bool) -> tuple[State, Array]:
        """Residual LSTM layers and one feed-forward layer."""
        x, new_carries = self.drop(x, train), []
        for layer, carry in enumerate(carries):
            cell = LSTMCell(self.hidden_size, self.dtype, name=f"lstm_{layer}")
            carry, h = cell(carry, nn.RMSNorm(name=f"norm_{layer}")(x), columns.first)
            x += self.drop(nn.Dense(self.hidden_size, use_bias=False, name=f"mix_{layer}")(h), train)
            new_carries.append(carry)
        wide = nn.relu(nn.Dense(2 * self.hidden_size, name="widen")(nn.RMSNorm(name="norm_wide")(x)))
        x += self.drop(nn.Dense(self.hidden_size, name="narrow")(wide), train)
        return tuple(new_carries), self.drop(nn.RMSNorm(name="norm_out")(x), train)

    def _head(self, x: Array, size: int, name: str) -> Array:
        return nn.Dense(size, kernel_init=nn.initializers.zeros, name=name)(x)

    def _pitch_network(self, x: Array, heard: list[Array], classes: list[Array], votes_KTBP: Array) -> Array:
        """One small network scores every pitch from the planes at that pitch. The LSTM sets its biases and output."""
        sounding, released, lead_vote = heard[0], heard[1], jax.lax.stop_gradient(votes_KTBP[0])
        fixed = [*heard, *(features.over_octaves(classes[plane]) for plane in (0, 2, 4, 5, 6))]
        fixed += [features.moved(released, step) for step in (-2, -1, 1, 2)]
        fixed += [features.moved(plane, 1) + features.moved(plane, -1) for plane in (sounding, lead_vote)]
        fixed += [features.over_octaves(features.pitch_classes(lead_vote))]

        hidden_DTBP = Mix(_PITCH_UNITS, 4, name="from_heard")(jnp.stack(fixed))
        hidden_DTBP += Mix(_PITCH_UNITS, 4, name="from_votes")(2 * jnp.sqrt(votes_KTBP + 1e-3))
        bias_DTB1 = jnp.moveaxis(self._head(x, _PITCH_UNITS, "pitch_bias"), -1, 0)[..., None]
        gain = nn.Dense(_PITCH_UNITS, kernel_init=nn.initializers.normal(0.02), name="pitch_gain")(x)
        return (nn.relu(hidden_DTBP + bias_DTB1) * jnp.moveaxis(gain, -1, 0)[..., None]).sum(0)

    @nn.nowrap
    def initial_state(self, lanes: int, most_chords: int | None = None) -> State:
        fits = most_chords is not None and most_chords + HISTORY <= _SHORT_WINDOW
        window = _SHORT_WINDOW if fits else WINDOWS[self.task]
        return empty_memory(lanes, window), zero_carries(lanes, self.hidden_size, self.num_layers)

    @nn.nowrap
    def embedding(self, params: Params) -> Float[Array, "rows H"]:
        return params["embedding"][: NUM_PITCHES + len(TIMING_ROWS[self.task])]


def first_success_logits(odds: Float[Array, "T B P"], lower_bound: Array) -> Float[Array, "T B S"]:
    """Tries each pitch upward from the bound, with probability sigmoid(odds). END is no success at all.

    log p(s) = odds_s - Σ_{bound ≤ r ≤ s} softplus(odds_r), which sums to one over the bounded symbols.
    """
    failures = jnp.where(symbols_from(lower_bound, NUM_PITCHES), jax.nn.softplus(odds), 0)
    up_to = np.triu(np.ones((NUM_PITCHES, END + 1), np.float32))
    return jnp.pad(odds, [(0, 0), (0, 0), (0, 1)]) - jnp.dot(failures, up_to, precision="highest")
