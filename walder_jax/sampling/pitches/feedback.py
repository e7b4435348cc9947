"""Builds each column from the symbols drawn so far: the sampler's counterpart of `to_columns`.

A cursor is what one particle must remember of its own draws. `question` gives the next column, and `answered` takes in
the symbol that was drawn for it. Both see one particle and one row of a script. A cursor of zeros starts a piece.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from data_pipeline.encoding.columns import END, NO_TARGET, Columns
from data_pipeline.encoding.rhythm_features import frame_rhythm
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.sampling.pitches.scripts import NoteScript, RollScript


class Question(NamedTuple):
    """The column for the model, whether it asks for a symbol, and the symbols allowed."""

    column: Columns
    asks: Bool[Array, ""]
    allowed: Bool[Array, " S"]


class NoteCursor(NamedTuple):
    """Where a particle of the notes task stands.

    Attributes:
      previous: the symbol of the column before.
      columns_left: for how many more columns each pitch sounds.
      busy_until: when each part may strike each pitch again, in the times of the script.
    """

    previous: Int[Array, "*lanes"]
    columns_left: Int[Array, "*lanes 128"]
    busy_until: Int[Array, "*lanes parts 128"]

    @classmethod
    def start(cls, lanes: int, parts: int) -> "NoteCursor":
        """Returns the cursors of `lanes` particles through pieces of up to `parts` parts."""
        return cls(*(jnp.zeros((lanes, *shape), jnp.int32) for shape in ((), (NUM_PITCHES,), (parts, NUM_PITCHES))))

    def question(self, row: NoteScript) -> Question:
        """Returns the next column. A pitch is allowed if the script allows it and its part is not still holding it."""
        previous = jnp.where(row.first, NO_TARGET, self.previous)
        bound = jnp.where(row.in_chord, previous, 0)
        column = Columns(self.columns_left > 0, row.timing, NO_TARGET, bound, previous, row.first, row.rhythm)
        in_order = jnp.arange(NUM_PITCHES) >= bound + row.rise
        is_kept = row.end == 0
        free = is_kept | (self.busy_until[row.part] <= row.start)
        return Question(column, row.asks, jnp.unpackbits(row.allowed).astype(bool) & in_order & free)

    def answered(self, row: NoteScript, symbol: Array) -> "NoteCursor":
        """Returns the cursor after drawing `symbol`, which is NO_TARGET where nothing was asked."""
        struck = jnp.arange(NUM_PITCHES) == symbol
        columns_left = jnp.maximum(self.columns_left - 1, jnp.where(struck, row.hold, 0))
        return NoteCursor(symbol, columns_left, self.busy_until.at[row.part].max(jnp.where(struck, row.end, 0)))


class RollCursor(NamedTuple):
    """Where a particle of the roll task stands.

    Attributes:
      previous: the symbol of the column before.
      chord: the pitches of the current frame so far.
      frame: how many frames are finished.
    """

    previous: Int[Array, "*lanes"]
    chord: Bool[Array, "*lanes 128"]
    frame: Int[Array, "*lanes"]

    @classmethod
    def start(cls, lanes: int) -> "RollCursor":
        """Returns the cursors of `lanes` particles."""
        return cls(jnp.zeros(lanes, jnp.int32), jnp.zeros((lanes, NUM_PITCHES), bool), jnp.zeros(lanes, jnp.int32))

    def question(self, row: RollScript) -> Question:
        """Returns the next column. Once the last frame is finished, nothing is asked."""
        previous = jnp.where(row.first, NO_TARGET, self.previous)
        slot = self.chord.sum(dtype=jnp.int32)
        timing = jnp.stack([slot > 0, previous == END]).astype(jnp.float32)
        bound = jnp.where(slot > 0, previous + 1, 0)
        column = Columns(self.chord, timing, NO_TARGET, bound, previous, row.first, frame_rhythm(slot, self.frame, jnp))
        return Question(column, self.frame < row.frames, jnp.unpackbits(row.allowed, count=END + 1).astype(bool))

    def answered(self, row: RollScript, symbol: Array) -> "RollCursor":
        """Returns the cursor after drawing `symbol`."""
        chord = (self.chord | (jnp.arange(NUM_PITCHES) == symbol)) & (symbol != END)
        return RollCursor(symbol, chord, self.frame + (symbol == END).astype(jnp.int32))
