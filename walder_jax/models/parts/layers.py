"""The learned layers of the parts model. Suffixes: T columns, B lanes, H hidden units, P pitches."""

from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from walder_jax.models.base import State
from walder_jax.models.dropout import dropout
from walder_jax.models.lstm import LSTMCell
from walder_jax.models.motif.features import intervals_to_plane, over_octaves
from walder_jax.models.parts import features
from walder_jax.models.parts.features import PITCHES, View
from walder_jax.models.parts.fusing import stack
from walder_jax.models.products import matmul

_INTERVAL_REACH, _HARMONY_UNITS = 36, 48
Hidden = Float[Array, "T B H"]


def _read_out(x: Hidden, size: int, name: str) -> Array:
    """Applies a linear layer that starts at zero, so that an untrained model finds every choice about as likely."""
    return _Linear(size, nn.initializers.zeros, name=name)(x)


def _weighted(facts: Sequence[Array], weights: Float[Array, "T B F"]) -> Array:
    stacked = stack([fact.astype(jnp.float32) for fact in jnp.broadcast_arrays(*facts)], -2)
    return jnp.einsum("tbf,tbfc->tbc", weights, stacked)


def _embedding_init(key: Array, shape: tuple[int, int]) -> Array:
    """Returns random weights, but zeros for the styles. Those stay zero until the model is trained on that style."""
    is_a_style = np.isin(np.arange(shape[0]), features.STYLE_INPUTS)
    return jnp.where(is_a_style[:, None], 0, nn.initializers.normal(0.1)(key, shape))


class _Linear(nn.Module):
    """A dense layer through `matmul`, which is quicker than Flax's on a CPU."""

    size: int
    kernel_init: Any = nn.initializers.lecun_normal()
    dtype: str = "float32"

    @nn.compact
    def __call__(self, x: Hidden) -> Hidden:
        kernel = self.param("kernel", self.kernel_init, (x.shape[-1], self.size))
        return matmul(x, kernel, self.dtype) + self.param("bias", nn.initializers.zeros, (self.size,))[None, None]


class _WithDropout(nn.Module):
    size: int
    dropout_rate: float
    dtype: str = "float32"

    def drop(self, x: Hidden, train: bool) -> Hidden:
        return dropout(self.make_rng("dropout"), x, self.dropout_rate) if train and self.dropout_rate else x


class Trunk(_WithDropout):
    """An embedding, a feed-forward layer and an LSTM for each carry, and a last feed-forward layer. All are residual.

    The last `extra_layers` of those pairs start as the identity, and leave the names of the other weights as they are.
    """

    extra_layers: int = 0

    @nn.compact
    def __call__(self, carries: State, inputs: Array, first: Array, train: bool) -> tuple[State, Hidden]:
        def linear(x: Hidden, size: int, name: str, starts_at_zero: bool = False) -> Hidden:
            init = nn.initializers.zeros if starts_at_zero else nn.initializers.lecun_normal()
            return _Linear(size, init, self.dtype, name=name)(x)

        x = self.drop(_Linear(self.size, _embedding_init, self.dtype, name="embedding")(inputs), train)
        new_carries = []
        for layer, carry in enumerate(carries):
            is_extra = layer >= len(carries) - self.extra_layers
            norms = [nn.RMSNorm(name=f"norm_{layer}_{n}" if is_extra else None) for n in range(2)]
            wide = nn.relu(linear(norms[0](x), 2 * self.size, f"widen_{layer}"))
            x += self.drop(linear(wide, self.size, f"narrow_{layer}", is_extra), train)
            carry, h = LSTMCell(self.size, self.dtype, name=f"lstm_{layer}")(carry, norms[1](x), first)
            x += self.drop(linear(h, self.size, f"mix_{layer}", is_extra), train)
            new_carries.append(carry)
        wide = nn.relu(linear(nn.RMSNorm()(x), 2 * self.size, "widen"))
        x += self.drop(linear(wide, self.size, "narrow"), train)
        return tuple(new_carries), self.drop(nn.RMSNorm()(x), train)


class ResidualAnswer(_WithDropout):
    """Conditions the hidden vector on an earlier head's answer, through one residual feed-forward layer."""

    @nn.compact
    def __call__(self, x: Hidden, answer: Array, train: bool) -> Hidden:
        heard = _Linear(self.size, nn.initializers.normal(0.3))(answer)
        wide = nn.relu(_Linear(self.size, dtype=self.dtype, name="widen")(x) + heard)
        return x + self.drop(_Linear(self.size, dtype=self.dtype, name="narrow")(wide), train)


class NarrowAnswer(nn.Module):
    """Conditions the hidden vector on an earlier head's answer, through one narrow layer."""

    size: int

    @nn.compact
    def __call__(self, x: Hidden, answer: Array) -> Hidden:
        return nn.relu(_Linear(self.size)(x) + _Linear(self.size, nn.initializers.normal(0.3))(answer))


class CandidateHead(nn.Module):
    """Gives each candidate a logit, from weighted facts about it. `extra` more choices follow, without facts."""

    @nn.compact
    def __call__(self, x: Hidden, facts: Sequence[Array], extra: int = 0) -> Array:
        logits = _weighted(facts, _read_out(x, len(facts), "by_fact"))
        if not extra:
            return logits
        return jnp.pad(logits, [(0, 0), (0, 0), (0, extra)]) + _read_out(x, logits.shape[-1] + extra, "by_choice")


class PitchHead(nn.Module):
    """Adds up logits by pitch, by interval from the anchor, by degree of the key, and by the facts about each pitch."""

    @nn.compact
    def __call__(self, view: View, x: Hidden, planes: Sequence[Array]) -> Float[Array, "T B P"]:
        by_degree = features.rotated(_read_out(x, 12, "by_degree")[..., None, :], -view.key)[..., 0, :]
        # Smooth in pitch, so that it learns ranges and not keys.
        bumps = np.maximum(1 - np.abs(PITCHES[0] - np.arange(16, 120, 8)[:, None]) / 8, 0).astype(np.float32)
        return (
            matmul(_read_out(x, len(bumps), "by_register"), jnp.asarray(bumps), "float32")
            + intervals_to_plane(_read_out(x, 2 * _INTERVAL_REACH + 1, "by_interval"), view.anchor)
            + over_octaves(by_degree)
            + _weighted(planes, _read_out(x, len(planes), "by_fact"))
        )


class Harmony(nn.Module):
    """One small network scores each pitch class, from the planes as seen from that class. `x` steers it."""

    @nn.compact
    def __call__(self, classes: Float[Array, "T B planes 12"], x: Hidden) -> Float[Array, "T B 12"]:
        *batch, planes, _ = classes.shape
        kernel = self.param("kernel", nn.initializers.normal(0.2), (planes * 12, _HARMONY_UNITS))
        by_plane = kernel.reshape(planes, 12, -1)
        rotations = jnp.stack([jnp.roll(by_plane, step, 1) for step in range(12)], 2).reshape(planes * 12, -1)
        hidden = matmul(classes.reshape(*batch, -1), rotations, "float32").reshape(*batch, 12, -1)
        hidden = nn.relu(hidden + _read_out(x, _HARMONY_UNITS, "bias")[..., None, :])
        gain = _Linear(_HARMONY_UNITS, nn.initializers.normal(0.01), name="gain")(x)
        return jnp.einsum("tbcu,tbu->tbc", hidden, gain)
