"""A chord as its root, degrees and bass, and its symbol, such as F#m7/C#. A piece holds the symbols."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from data_pipeline.music.chord_degrees import (
    FIFTH,
    ROOT,
    THIRD,
    Degree,
    Degrees,
    numbered,
    print_suffix,
    read_suffix,
    suspension,
)
from data_pipeline.music.line_of_fifths import WITHOUT_DOUBLE_ACCIDENTALS, class_of_place, place_name, place_of

NO_CHORD = "N.C."
# What follows the root, for each kind of chord that MusicXML names.
SUFFIXES = {
    "major": "",
    "minor": "m",
    "augmented": "aug",
    "diminished": "dim",
    "dominant": "7",
    "major-seventh": "maj7",
    "minor-seventh": "m7",
    "diminished-seventh": "dim7",
    "augmented-seventh": "aug7",
    "half-diminished": "m7b5",
    "major-minor": "m(maj7)",
    "major-sixth": "6",
    "minor-sixth": "m6",
    "dominant-ninth": "9",
    "major-ninth": "maj9",
    "minor-ninth": "m9",
    "dominant-11th": "11",
    "major-11th": "maj11",
    "minor-11th": "m11",
    "dominant-13th": "13",
    "major-13th": "maj13",
    "minor-13th": "m13",
    "suspended-second": "sus2",
    "suspended-fourth": "sus4",
    "power": "5",
    "pedal": "pedal",
}
# Signs that look alike, by the one that stands for them all.
_SIGNS = str.maketrans("♯♭△∆º˚⌀∅\u2212\u2013¹²³⁴⁵⁶⁷⁹", "#bΔΔ°°øø--12345679")
# German says Fis and Des for F# and Db, and H for B. The s of Asus and Esus is no flat, and "G minor" is a key.
# "Ah" and "Eh" are sung.
_SYMBOL = re.compile(
    r"(?![AE]h$)([A-H](?:##?|bb?|is|es|(?<=[AE])s(?!us))?)(?: (?!(?i:major|minor)))?(.*?)"
    r"(?:/([A-Ha-h](?:##?|bb?|[+-]|is|es|(?<=[AEae])s)?))?"
)
_ACCIDENTALS = {"+": "#", "is": "#", "-": "b", "es": "b", "s": "b"}
_NO_CHORDS = re.compile(r"[(\[]?(N\.? ?/?C\.?|no chord|tacet)[)\]]?", re.IGNORECASE)


class Chord(NamedTuple):
    """`root` and `bass` are names such as "Bb", and `bass` may be empty. `degrees` rise, and begin with the root."""

    root: str
    degrees: Degrees = (ROOT, THIRD, FIFTH)
    bass: str = ""

    @classmethod
    def of_kind(cls, root: str, kind: str, bass: str = "") -> "Chord":
        """Returns the chord whose kind is a key of `SUFFIXES`."""
        return cls(root, read_suffix(SUFFIXES[kind]) or (), bass)

    @property
    def text(self) -> str:
        """The symbol, which `parse_chord` reads back as this very chord."""
        return self.root + print_suffix(self.degrees) + (f"/{self.bass}" if self.bass else "")

    @property
    def third(self) -> Degree | None:
        """Its third, or the fourth or second that is suspended in its place."""
        return max(numbered(self.degrees, 3), default=suspension(self.degrees))

    @property
    def fifth(self) -> Degree | None:
        """Its fifth, which may be altered."""
        return max(numbered(self.degrees, 5), default=None)

    @property
    def seventh(self) -> Degree | None:
        """Its seventh. The sixth of C6 is one of its `colours`."""
        return max(numbered(self.degrees, 7), default=None)

    @property
    def colours(self) -> Degrees:
        """Its degrees other than the root, `third`, `fifth` and `seventh`, in rising order."""
        return tuple(degree for degree in self.degrees if degree not in (ROOT, self.third, self.fifth, self.seventh))

    @property
    def bass_class(self) -> int:
        """The pitch class of its bass, which is the root unless it names another."""
        return class_of_place(place_of(self.bass or self.root))

    @property
    def tones(self) -> int:
        """A bit for each of its pitch classes, the bass included."""
        return sum(1 << pitch_class for pitch_class in {*map(self.class_of, self.degrees), self.bass_class})

    def class_of(self, degree: Degree) -> int:
        """Returns the pitch class of a degree above its root."""
        return class_of_place(place_of(self.root) + degree.fifths)

    def transposed(self, fifths: int) -> "Chord":
        """Returns the chord so many places up the line of fifths: 2 makes Bb/D into C/E, and 7 into B/D#."""
        bass = place_name(place_of(self.bass) + fifths) if self.bass else ""
        return Chord(place_name(place_of(self.root) + fifths), self.degrees, bass)


def chord_places(chord: Chord) -> list[int]:
    """Returns a chord's tones and bass on the line of fifths, but for those that would need a double accidental."""
    places = [place_of(chord.root) + degree.fifths for degree in chord.degrees]
    if chord.bass_class not in map(class_of_place, places):
        places.append(place_of(chord.bass or chord.root))
    return [place for place in places if place in WITHOUT_DOUBLE_ACCIDENTALS]


def parse_chord(text: str, german: bool = False) -> Chord | None:
    """Returns the chord of a symbol, or None for other text, such as "Fine" or `NO_CHORD`.

    H is always B. With `german`, which `has_german_names` tells for a piece, a plain B is B flat.
    """
    found = _match(text)
    if not found:
        return None
    root, suffix, bass = found.groups("")
    degrees = read_suffix(suffix)
    if degrees is None:
        return None
    return Chord(_english(root, german), degrees, _english(bass.capitalize(), german))


def room_for_chords(symbols: Iterable[tuple[int, str]]) -> int:
    """Returns the ticks that a score needs to show the last of these (tick, text) that names a chord, or else 0."""
    return next((tick + 1 for tick, text in sorted(symbols, reverse=True) if parse_chord(text)), 0)


def is_no_chord(text: str) -> bool:
    """Returns whether a text is one of the ways to write `NO_CHORD`."""
    return bool(_NO_CHORDS.fullmatch(text.strip()))


def has_german_names(texts: Iterable[str]) -> bool:
    """Returns whether any of these symbols has a root or a bass such as H, Fis or Es."""
    symbols = (found for text in set(texts) if parse_chord(text) and (found := _match(text)))
    return any(re.search("^[Hh]|s$", name or "") for found in symbols for name in found.group(1, 3))


def _match(text: str) -> re.Match[str] | None:
    """Returns the root, suffix and bass. Brackets make a chord optional, and "G(Em)" offers a second choice."""
    text = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", text.strip().translate(_SIGNS))
    return _SYMBOL.fullmatch(re.sub(r"(?<=\S) ?(?:;.*|\((?!(?i:add|alt|aug\)|dim))[A-H][^()]*\))$", "", text).strip())


def _english(name: str, german: bool) -> str:
    if german and name == "B":
        return "Bb"
    return name[:1].replace("H", "B") + _ACCIDENTALS.get(name[1:], name[1:])
