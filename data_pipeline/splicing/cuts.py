"""A stretch of a piece, and where it goes in a new one. Times are ticks."""

from typing import NamedTuple

from data_pipeline.music.song_bars import LEEWAY

# A stretch that ends here takes all that is left of the piece.
THE_END = 2**50


class Cut(NamedTuple):
    """The stretch from one barline, `begin`, to another, `end`, which is to start `at` a tick of the new piece.

    Attributes:
      lead: it brings its upbeat, which is what starts in so many ticks before it, in the parts that rest until then.
      verses: those of the words that it brings, by default all. The first becomes verse 1.
    """

    begin: int
    end: int
    at: int
    lead: int = 0
    verses: tuple[int, ...] = ()

    @property
    def shift(self) -> int:
        """How much later it comes."""
        return self.at - self.begin

    def holds(self, tick: int) -> bool:
        """Returns whether a tick is meant to lie between its barlines."""
        return self.begin - LEEWAY <= tick < self.end - LEEWAY

    def moved(self, tick: int) -> int:
        """Returns where a tick goes."""
        return max(tick + self.shift, 0)
