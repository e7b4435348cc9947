"""A causal Transformer in Flax NNX for all three tasks. Copy this file to start a model of your own.

python -m launch.train --model=examples.transformer:Transformer --task=parts --data=chorales --workdir=runs/attention

Suffixes: T columns, B lanes, K keys, F inputs, H hidden units, N heads, D units of a head.
"""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

import data_pipeline as dp
import walder_jax as wj

PITCHES, PARTS = 128, 32


class Cache(NamedTuple):
    """What each lane remembers from one call to the next, in training as in sampling.

    Attributes:
      count: how many columns of its piece it has read.
      layers: for each layer, the keys and the values of the latest columns, as [lane, context, N, D].
    """

    count: Array
    layers: tuple[tuple[Array, Array], ...]


def rotate(x_BTND: Array, position_BT: Array) -> Array:
    """Applies rotary positions, so that attention depends only on how far apart two columns are."""
    half = x_BTND.shape[-1] // 2
    angle = jnp.einsum("bt,d->btd", position_BT, 1000.0 ** (-jnp.arange(half) / half))[:, :, None]
    x, y = jnp.split(x_BTND, 2, -1)
    return jnp.concatenate([x * jnp.cos(angle) - y * jnp.sin(angle), x * jnp.sin(angle) + y * jnp.cos(angle)], -1)


class Block(nnx.Module):
    """Attention to the cached columns and the new ones, and then a feed-forward layer."""

    def __init__(self, width: int, heads: int, dropout_rate: float, dtype: str, rngs: nnx.Rngs) -> None:
        self.heads = heads
        self.before_attention, self.before_expand = nnx.RMSNorm(width, rngs=rngs), nnx.RMSNorm(width, rngs=rngs)
        self.project = nnx.Linear(width, 3 * width, dtype=dtype, rngs=rngs)
        self.merge = nnx.Linear(width, width, dtype=dtype, rngs=rngs)
        self.expand = nnx.Linear(width, 4 * width, dtype=dtype, rngs=rngs)
        self.shrink = nnx.Linear(4 * width, width, dtype=dtype, rngs=rngs)
        self.dropout = nnx.Dropout(dropout_rate, rngs=rngs)

    def __call__(self, cached: tuple[Array, Array], x_BTH: Array, position_BT: Array, mask_BTK: Array) -> tuple:
        projected = self.project(self.before_attention(x_BTH)).astype(jnp.float32)
        query, key, value = jnp.split(projected.reshape(*x_BTH.shape[:2], 3 * self.heads, -1), 3, axis=2)
        keys = jnp.concatenate([cached[0], rotate(key, position_BT)], 1)
        values = jnp.concatenate([cached[1], value], 1)
        heard = jax.nn.dot_product_attention(rotate(query, position_BT), keys, values, mask=mask_BTK[:, None])
        x_BTH += self.dropout(self.merge(heard.reshape(x_BTH.shape)))
        x_BTH += self.dropout(self.shrink(nnx.gelu(self.expand(self.before_expand(x_BTH)))))
        added = x_BTH.shape[1]  # The cache keeps its size, so as many old columns fall out.
        return (keys[:, added:], values[:, added:]), x_BTH


class Decoder(nnx.Module):
    """The stack of blocks. A column sees itself and as many before it as the cache holds, within its own piece."""

    def __init__(
        self, inputs: int, width: int, layers: int, heads: int, dropout_rate: float, dtype: str, rngs: nnx.Rngs
    ) -> None:
        self.embed = nnx.Linear(inputs, width, kernel_init=nnx.initializers.normal(0.1), rngs=rngs)
        self.dropout = nnx.Dropout(dropout_rate, rngs=rngs)
        self.blocks = nnx.List(Block(width, heads, dropout_rate, dtype, rngs) for _ in range(layers))
        self.norm = nnx.RMSNorm(width, rngs=rngs)

    def __call__(self, cache: Cache, rows_TBF: Array, first_TB: Array) -> tuple[Cache, Array]:
        context = cache.layers[0][0].shape[1]
        # Pieces lie end to end in a lane, so a new one may begin at any column.
        column_1T = jnp.arange(len(first_TB))[None]
        began_BT = jax.lax.cummax(jnp.where(first_TB.T, column_1T, -cache.count[:, None]), 1)
        position_BT = column_1T - began_BT
        ago_1TK = column_1T[..., None] - jnp.arange(-context, len(first_TB))[None, None]
        mask_BTK = (ago_1TK >= 0) & (ago_1TK <= context) & (ago_1TK <= position_BT[..., None])

        x_BTH, layers = self.dropout(self.embed(rows_TBF.swapaxes(0, 1))), []
        for block, cached in zip(self.blocks, cache.layers, strict=True):
            cached, x_BTH = block(cached, x_BTH, position_BT, mask_BTK)
            layers.append(cached)
        return Cache(position_BT[:, -1] + 1, tuple(layers)), self.norm(x_BTH).swapaxes(0, 1)


class Head(nnx.Module):
    """Takes in the answer to the question before, and gives the logits of the next."""

    def __init__(self, width: int, answers: int, choices: int, rngs: nnx.Rngs) -> None:
        self.hear = nnx.Linear(width + answers, width, rngs=rngs)
        self.read_out = nnx.Linear(width, choices, rngs=rngs)

    def __call__(self, x_TBH: Array, answer: Array) -> tuple[Array, Array]:
        x_TBH += nnx.gelu(self.hear(jnp.concatenate([x_TBH, answer], -1)))
        return x_TBH, self.read_out(x_TBH)


class Transformer(wj.PartsBase):
    """The settings, and the methods that walder-jax calls. `--model_config=context=256,heads=4` sets the last two."""

    hidden_size: int = 192
    num_layers: int = 2
    dropout_rate: float = 0.1
    context: int = 64
    heads: int = 4

    supported_tasks = ("notes", "roll", "parts")
    # In the notes task, skip the columns that only end notes. That halves the sequence.
    reads_ends = False

    def initial_carry(self, lanes: int) -> Cache:
        if self.context < 0 or self.heads < 1 or self.hidden_size % (2 * self.heads):
            raise dp.WalderError("Give a context of 0 or more, and a `hidden_size` that is a multiple of 2 x heads.")
        empty = jnp.zeros((lanes, self.context, self.heads, self.hidden_size // self.heads))
        return Cache(jnp.zeros(lanes, jnp.int32), ((empty, empty),) * self.num_layers)

    def setup(self) -> None:
        width, times = self.hidden_size, wj.time_rows(jnp.zeros((1, 1), jnp.int32)).shape[-1]
        self.pitch = wj.from_nnx(nnx.Linear, width, dp.NUM_SYMBOLS.get(self.task, PITCHES))
        self.length = wj.from_nnx(Head, width, PITCHES, wj.NUM_LENGTHS)
        self.gap = wj.from_nnx(Head, width, times, wj.NUM_GAPS)
        self.part = wj.from_nnx(Head, width, times, PARTS)

    # The decoder is made here and not in `setup`, since only the rows tell how many inputs it has.
    @nn.compact
    def read(self, carry: Cache, columns: Any, view: Any, train: bool) -> tuple[Cache, Array]:
        if self.task == "parts":
            # The view's rows hold intervals from the anchor, which is the part's last pitch.
            rows = [wj.view_rows(view), nnx.one_hot(view.anchor, PITCHES), nnx.one_hot(columns.previous_pitch, PITCHES)]
        else:
            rows = [columns.sounding, columns.timing, nnx.one_hot(columns.previous, PITCHES)]
        rows_TBF = jnp.concatenate(rows, -1, dtype=jnp.float32)
        sizes = rows_TBF.shape[-1], self.hidden_size, self.num_layers, self.heads
        decoder = wj.from_nnx(Decoder, *sizes, self.dropout_rate, self.dtype, name="decoder")
        return decoder(carry, rows_TBF, columns.first)

    def pitch_logits(self, x: Array) -> Array:
        return self.pitch(x)

    def length_logits(self, x: Array, pitch: Array) -> tuple[Array, Array]:
        return self.length(x, nnx.one_hot(pitch, PITCHES))

    def gap_logits(self, x: Array, length: Array) -> tuple[Array, Array]:
        return self.gap(x, wj.time_rows(length))

    def part_logits(self, x: Array, gap: Array) -> Array:
        _, logits = self.part(x, wj.time_rows(gap))
        return logits
