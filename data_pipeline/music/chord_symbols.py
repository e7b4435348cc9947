"""Chord symbols, such as F#m7/C#, taken apart."""

import re
from typing import NamedTuple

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
}
_KINDS = {suffix: kind for kind, suffix in SUFFIXES.items()}
# Other ways to begin a suffix, as lead sheets have them.
_SYNONYMS = (
    (r"(maj|Maj|M)$", ""),
    (r"(Maj|ma|M|Δ|\^)(?=\d)", "maj"),
    (r"Δ", "maj7"),
    (r"(min|mi|-)", "m"),
    (r"m(maj|Maj|M)7", "m(maj7)"),
    (r"\+", "aug"),
    (r"[o°]", "dim"),
    (r"[øØ]7?|m7\(b5\)|m7-5", "m7b5"),
    (r"sus(?![24])", "sus4"),
)
_SYMBOL = re.compile(r"([A-G](?:##?|bb?)?)(.*?)(?:/([A-Ga-g](?:##?|bb?)?))?")
_ALTERATIONS = re.compile(r"(?:[(),/ ]|(?:add|no|omit|[#b+-])?\d\d?(?!\d)|sus|alt)*")


class Chord(NamedTuple):
    """`kind` is a key of `SUFFIXES`. `alterations` is the rest of the suffix, such as "b9". `bass` may be empty."""

    root: str
    kind: str = "major"
    alterations: str = ""
    bass: str = ""

    @property
    def text(self) -> str:
        """The symbol, in the form that `parse_chord` reads back."""
        suffix = SUFFIXES[self.kind] + self.alterations
        # Without brackets, the flat of C(b9) would be the root's.
        suffix = f"({suffix})" if suffix.startswith(("b", "#")) else suffix
        return self.root + suffix + (f"/{self.bass}" if self.bass else "")


def parse_chord(text: str) -> Chord | None:
    """The parts of a chord symbol, or None for other text, such as "Fine" or `NO_CHORD`."""
    found = _SYMBOL.fullmatch(text.strip().replace("♯", "#").replace("♭", "b"))
    if not found:
        return None
    root, suffix, bass = found.groups("")
    for pattern, usual in _SYNONYMS:
        suffix = re.sub(f"^(?:{pattern})", usual, suffix)
    known = max((known for known in _KINDS if suffix.startswith(known)), key=len)
    alterations = suffix[len(known) :]
    return Chord(root, _KINDS[known], alterations, bass.capitalize()) if _ALTERATIONS.fullmatch(alterations) else None
