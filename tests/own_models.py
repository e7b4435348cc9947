"""A model of one's own, which knows only the public contract."""

import flax.linen as nn
import jax
import jax.numpy as jnp

import walder_jax as wj
from data_pipeline import NUM_SYMBOLS
from data_pipeline.encoding.parts.notes import MAX_PARTS


class Tiny(wj.PartsBase):
    """A fading sum of its inputs, and a dense layer for each answer. It does all three tasks."""

    hidden_size: int = 8
    supported_tasks = ("notes", "roll", "parts")

    def setup(self):
        self.embed, self.hear_pitch = nn.Dense(self.hidden_size), nn.Embed(128, self.hidden_size)
        self.hear_length, self.hear_gap = nn.Dense(self.hidden_size), nn.Dense(self.hidden_size)
        self.pitch, self.part = nn.Dense(NUM_SYMBOLS.get(self.task, 128)), nn.Dense(MAX_PARTS)
        self.length, self.gap = nn.Dense(wj.NUM_LENGTHS), nn.Dense(wj.NUM_GAPS)

    def initial_carry(self, lanes):
        return jnp.zeros((lanes, self.hidden_size))

    def read(self, carry, columns, view, train):
        def step(carry, column):
            x, first = column
            carry = jnp.tanh(x + jnp.where(first[:, None], 0, carry) / 2)
            return carry, carry

        rows = columns.sounding.astype(jnp.float32) if view is None else wj.view_rows(view)
        return jax.lax.scan(step, carry, (self.embed(rows), columns.first))

    def pitch_logits(self, x):
        return self.pitch(x)

    def length_logits(self, x, pitch):
        x += self.hear_pitch(pitch)
        return x, self.length(x)

    def gap_logits(self, x, length):
        x += self.hear_length(wj.time_rows(length))
        return x, self.gap(x)

    def part_logits(self, x, gap):
        return self.part(x + self.hear_gap(wj.time_rows(gap)))
