"""Turning recalled passages into votes for the next symbol. A small network decides whom to trust.

Suffixes: T columns, B lanes, M recalled lags, K heads, S = 128 pitches and "no note".
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from data_pipeline.encoding.columns import END, Columns
from data_pipeline.encoding.rhythm_features import CLOCK_PER_BEAT
from walder_jax.models.motif.matching import (
    CHORD_SLOTS,
    RECALLED_PER_VIEW,
    Recall,
    overlap,
    rhythm_field,
    same_outlook,
    same_top,
)

# What each head votes for, as a place in what `_offers` returns.
_HEAD_OFFERS = np.array([0, 1, 0, 1, 2, 3, 3, 4])
HEADS = len(_HEAD_OFFERS)
_WIDTH = 32
_BY_INTERVAL_11M = np.repeat([False, True], RECALLED_PER_VIEW)[None, None]
_PERIODS_F111 = np.array([1, 2, 4, 6, 8, 16, 24, 32], np.int32)[:, None, None, None] * (CLOCK_PER_BEAT // 2)


class Voting(nn.Module):
    """Each head is a softmax over the recalled lags and an abstention, so poor matches give small votes."""

    sizes_given: bool

    @nn.compact
    def __call__(self, recall: Recall, columns: Columns) -> tuple[Float[Array, "K T B S"], Float[Array, "T B D"]]:
        """The votes, and a summary of the passages that the first head trusts."""
        offers, evidence = _offers(recall, columns, self.sizes_given)
        features_FTBM = jnp.concatenate(
            [x.astype(jnp.float32) for x in [jnp.stack([x.astype(jnp.float32) for x in evidence]), *_likeness(recall)]]
        )
        hidden_DTBM = nn.relu(Mix(_WIDTH, name="judge")(features_FTBM))
        trust_KTBM = Mix(HEADS, name="trust")(hidden_DTBM) + 3 * (recall.rank_score_M[None] - 1.5)
        trust_KTBM = jnp.where(recall.valid_M[None], jnp.exp(jnp.minimum(trust_KTBM, 30)), 0)
        weight_KTBM = trust_KTBM / (1 + trust_KTBM.sum(-1, keepdims=True))

        def tally(offer_M: Array, weight_M: Array) -> Array:
            return jnp.zeros(END + 1).at[offer_M].add(weight_M, mode="promise_in_bounds")

        offer_KTBM = jnp.stack([offers[offer] for offer in _HEAD_OFFERS])
        votes_KTBS = jax.vmap(jax.vmap(jax.vmap(tally)))(offer_KTBM, weight_KTBM)
        summary = [(weight_KTBM[:1] * hidden_DTBM).sum(-1), weight_KTBM.sum(-1), votes_KTBS[..., END]]
        return votes_KTBS, jnp.moveaxis(jnp.concatenate(summary), 0, -1)


class Mix(nn.Module):
    """A dense layer over the first axis of [F, T, B, N]. Narrow layers are much quicker this way round."""

    units: int
    gain: float = 2.0

    @nn.compact
    def __call__(self, x: Float[Array, "F T B N"]) -> Float[Array, "D T B N"]:
        # The gain lets these few weights, on which much depends, move faster than the rest.
        kernel = self.param("kernel", nn.initializers.normal(len(x) ** -0.5 / self.gain), (self.units, len(x)))
        return jnp.dot(self.gain * kernel, x.reshape(len(x), -1)).reshape(self.units, *x.shape[1:])


def _offers(recall: Recall, columns: Columns, sizes_given: bool) -> tuple[list[Array], list[Array]]:
    """Five readings of "what came next there" as [T, B, M] symbols, and how well the chord so far agrees."""
    chord = recall.chord
    size, _, bass, top = jnp.moveaxis(recall.facts_M, -1, 0)
    size = jnp.minimum(size, CHORD_SLOTS)
    shift = jnp.where(_BY_INTERVAL_11M, chord.bass[..., None] - bass, 0)
    theirs = recall.pitches_M.astype(jnp.int32) + shift[..., None]
    slots = np.arange(CHORD_SLOTS, dtype=np.int32)[None, None, None]
    slot, last = chord.size[..., None], recall.last_pitches[..., :1]
    floor = jnp.where(slot > 0, last + 1, 0)
    below = jnp.sum((theirs < floor[..., None]) & (slots < size[..., None]), -1, dtype=jnp.int32)

    def note_at(place: Array) -> Array:
        place = jnp.broadcast_to(place, size.shape)
        pitch = jnp.take_along_axis(
            theirs, jnp.clip(place, 0, CHORD_SLOTS - 1)[..., None], -1, mode="promise_in_bounds"
        )
        return jnp.where((place >= 0) & (place < size), pitch[..., 0], -1000)

    own_size = rhythm_field(columns, "size")[..., None]
    before = jnp.where(slot > 0, note_at(slot - 1), top + shift)
    offers = [
        note_at(below),
        note_at(slot),
        note_at(below + 1),
        note_at(size - (own_size - slot)) if sizes_given else note_at(below + 2),
        jnp.where(before < 0, -1, last + note_at(slot) - before),
    ]
    ours = chord.pitches.astype(jnp.int32)[:, :, None]
    differences = jnp.sum((theirs != ours) & (slots < slot[..., None]), -1, dtype=jnp.int32)
    evidence = [
        differences == 0,
        jnp.minimum(differences, 4),
        below == slot,
        jnp.clip(below - slot, -3, 3),
        before == last,
        (before - last) % 12 == 0,
        (slot > 0) & (note_at(below - 1) == last),
        jnp.broadcast_to(slot == 0, size.shape),
        size == below,
        size == below + 1,
        size == own_size,
        size - below == own_size - slot,
        shift == 0,
        shift % 12 == 0,
        jnp.minimum(jnp.abs(shift), 24).astype(jnp.float32) / 12,
    ]
    return [jnp.where((offer >= 0) & (offer < END), offer, END) for offer in offers], evidence


def _likeness(recall: Recall) -> list[Array]:
    """Groups of [F, T, B, M] features: how each recalled passage's past and rhythm resemble the present one's."""
    theirs_3H = jnp.moveaxis(recall.marks_M3H, (-2, -1), (0, 1))
    ours_3H = jnp.moveaxis(recall.own_marks_3H, (-2, -1), (0, 1))[..., None]
    ours, theirs = (
        jnp.where(_BY_INTERVAL_11M[None], marks[1], marks[0]) for marks in (ours_3H[:, :-1], theirs_3H[:, 1:])
    )
    history = _interleaved(overlap(ours, theirs), ours == theirs, same_top(ours, theirs))
    # Whether the passage held its notes, and whether ours did at the same places.
    held, we_held = theirs_3H[0, :4] == theirs_3H[0, 1:5], ours_3H[0, :3] == ours_3H[0, 1:4]
    now, before = theirs_3H[0, :1], theirs_3H[0, 1:2]
    elapsed = recall.chord.clock[..., None] - recall.facts_M[..., 1]
    lag, rank = recall.lag_M[None], recall.rank_score_M[None]
    return [
        jnp.ones_like(lag),
        history,
        _interleaved(held[:3], held[1:] == we_held),
        overlap(now, before),
        same_top(now, before),
        same_outlook(recall.chord.outlook[..., None], theirs_3H[2, 0]),
        same_outlook(ours_3H[2, 0], theirs_3H[2, 1])[:2],
        elapsed[None] % _PERIODS_F111 == 0,
        lag == np.array([1, 2], np.int32)[:, None, None, None],
        jnp.log(lag.astype(jnp.float32)) / 3,
        rank,
        rank - rank.max(-1, keepdims=True),
        jnp.moveaxis(recall.scores_M2, -1, 0),
        jnp.broadcast_to(_BY_INTERVAL_11M, lag.shape),
    ]


def _interleaved(*groups: Array) -> Array:
    return jnp.stack([group.astype(jnp.float32) for group in groups], 1).reshape(-1, *groups[0].shape[1:])
