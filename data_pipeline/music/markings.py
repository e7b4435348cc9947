"""What a musician writes beside the notes. No model predicts it, and kept notes come back with it.

Ticks count the music as it is played, with repeats written out. A marking of one note names that note by its
`track`, `start` and `pitch`, so it lapses when the note gets another pitch.
"""

from collections.abc import Iterable
from typing import NamedTuple

# A syllable's place in its word, by whether the word has begun before it and whether it goes on after it.
SYLLABIC = {(False, False): "single", (False, True): "begin", (True, True): "middle", (True, False): "end"}
# No syllable is sung for longer. Such notes are a passage without words.
LONGEST_MELISMA_IN_QUARTERS = 16


class KeySignature(NamedTuple):
    """At concert pitch, with flats as negative sharps. `mode` is major, minor, dorian and so on, or "" if unstated."""

    tick: int
    sharps: int
    mode: str = ""

    def writable(self) -> "KeySignature":
        """Returns the same key with at most seven sharps or flats: G sharp major becomes A flat major."""
        return self if abs(self.sharps) <= 7 else self._replace(sharps=(self.sharps + 6) % 12 - 6)


class ChordSymbol(NamedTuple):
    """At concert pitch, as `chord_symbols.parse_chord` reads it: "F#m7/C#", say, or "N.C." for no chord."""

    tick: int
    text: str


class Lyric(NamedTuple):
    """One syllable, sung by `track` from `tick`. `syllabic` is its place in the word: single, begin, middle or end."""

    tick: int
    track: int
    text: str
    syllabic: str = "single"
    verse: int = 1


class Marker(NamedTuple):
    """A rehearsal mark, or the name of a section."""

    tick: int
    text: str


class Fermata(NamedTuple):
    """It stands over the notes that sound at `tick`, and does not lengthen them."""

    tick: int


class Repeat(NamedTuple):
    """The `length` ticks from `start` are played once more from `again`, as a repeat sign or a D.C. asks.

    Both times are written out in the piece. An edit may have made them differ, so compare them before relying on it.
    """

    start: int
    again: int
    length: int

    @classmethod
    def at_once(cls, start: int, length: int) -> "Repeat":
        """Returns the repeat of a strain whose second time follows its first."""
        return cls(start, start + length, length)

    @property
    def is_at_once(self) -> bool:
        """Whether nothing lies between the two times."""
        return self.again == self.start + self.length

    @property
    def end(self) -> int:
        """The tick at which the second time ends."""
        return self.again + self.length


class Spelling(NamedTuple):
    """The letter, A to G, with which a note is written at concert pitch. Its accidental follows from the pitch.

    A small letter was chosen by hand, in a piece that does not come from a score.
    """

    track: int
    start: int
    pitch: int
    letter: str


def is_a_score(spellings: Iterable[Spelling]) -> bool:
    """Returns whether a piece with these spellings was written down, so that its key and its times hold as they are."""
    return any(spelling.letter.isupper() for spelling in spellings)


class Bend(NamedTuple):
    """From `offset` ticks after its start, a note sounds `semitones` above its pitch."""

    track: int
    start: int
    pitch: int
    offset: int
    semitones: float


class Expression(NamedTuple):
    """From `offset` ticks after its start, a note of an MPE controller has this "pressure" or "timbre", 0 to 127.

    It belongs to the playing and not to the pitch, so a note keeps it when it gets another pitch.
    """

    track: int
    start: int
    pitch: int
    offset: int
    kind: str
    value: int
