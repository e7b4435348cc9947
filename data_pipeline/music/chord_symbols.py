"""Chord symbols, such as F#m7/C#, taken apart."""

import re
from collections.abc import Iterable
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
# The degrees of each kind of chord, by its suffix.
_DEGREES = {
    "": "3 5",
    "m": "b3 5",
    "aug": "3 #5",
    "dim": "b3 b5",
    "7": "3 5 b7",
    "maj7": "3 5 7",
    "m7": "b3 5 b7",
    "dim7": "b3 b5 6",
    "aug7": "3 #5 b7",
    "m7b5": "b3 b5 b7",
    "m(maj7)": "b3 5 7",
    "6": "3 5 6",
    "m6": "b3 5 6",
    "9": "3 5 b7 9",
    "maj9": "3 5 7 9",
    "m9": "b3 5 b7 9",
    "11": "5 b7 9 11",
    "maj11": "3 5 7 9 11",
    "m11": "b3 5 b7 9 11",
    "13": "3 5 b7 9 13",
    "maj13": "3 5 7 9 13",
    "m13": "b3 5 b7 9 11 13",
    "sus2": "2 5",
    "sus4": "4 5",
    "5": "5",
}
_MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
_SEMITONES_OF_SIGNS = {"": 0, "#": 1, "+": 1, "b": -1, "-": -1}
_DEGREE = re.compile(r"(add|no|omit|sus)?([#b+-]?)(\d\d?)|(sus|alt)")
_KINDS = {suffix: kind for kind, suffix in SUFFIXES.items()}
# Signs that look alike, by the one that stands for them all.
_SIGNS = str.maketrans("♯♭△∆º˚\u2212\u2013", "#bΔΔ°°--")
# Other ways to begin a suffix, as lead sheets have them. Each is applied to the result of those before it.
_SYNONYMS = (
    (r"\((m|m?7|maj7)\)", r"\1"),
    (r"(major|maj|Maj|M)$", ""),
    (r"(minor|min|mi|-)", "m"),
    (r"dom(?=\d)", ""),
    (r"(m?)[/ ]?\((?:maj|Maj|M|Δ)(\d*)\)", r"\1Δ\2"),
    (r"(m?)[/ ]?(?:7M|7maj|Δ(?!\d))", r"\1Δ7"),
    (r"(m?)[/ ]?(?:maj|Maj|MAJ|ma|MA|M|j|Δ|\^)(?=\d)", r"\1maj"),
    (r"m(?:maj7|[#+]7)", "m(maj7)"),
    (r"mmaj9", "m(maj7)add9"),
    (r"(?:\+|aug)(?:maj|M|Δ)7", "maj7#5"),
    (r"(m|(?:m|maj)?(?:7|9|13))(?:\+(?!\d)|aug)", r"\1#5"),
    # The Nottingham tunes write Ga and Gd.
    (r"\+|a(?=7?$)", "aug"),
    (r"[o°]|d(?=7?$)", "dim"),
    (r"[øØ]7?|m7\(b5\)|m7-5", "m7b5"),
    (r"sus4?(7|9|13)", r"\1sus4"),
    (r"sus(?![24])", "sus4"),
)
# German says Fis and Des for F# and Db, and H for B. The s of Asus and Esus is no flat, and "G minor" is a key.
_SYMBOL = re.compile(
    r"([A-H](?:##?|bb?|is|es|(?<=[AE])s(?!us))?)(?: (?!major|minor))?(.*?)"
    r"(?:/([A-Ha-h](?:##?|bb?|[+-]|is|es|(?<=[AEae])s)?))?"
)
_ACCIDENTALS = {"+": "#", "is": "#", "-": "b", "es": "b", "s": "b"}
_NO_CHORDS = re.compile(r"[(\[]?(N\.? ?/?C\.?|no chord|tacet)[)\]]?", re.IGNORECASE)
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

    @property
    def bass_class(self) -> int:
        """The pitch class of its bass, which is the root unless it names another."""
        return _pitch_class(self.bass or self.root)

    @property
    def tones(self) -> int:
        """A bit for each of its pitch classes, the bass included."""
        steps = {1: {0}}
        written = f"{_DEGREES[SUFFIXES[self.kind]]} {self.alterations.replace('alt', 'b9 #9 #5')}"
        for word, sign, number, bare in _DEGREE.findall(written):
            degree = int(number or 4)
            step = _MAJOR_SCALE[(degree - 1) % 7] + _SEMITONES_OF_SIGNS[sign]
            if "sus" in (word, bare):
                steps.pop(3, None)
            if word in ("no", "omit"):
                steps.pop(degree, None)
            else:
                # An altered degree replaces the plain one, but both ninths may be altered.
                steps[degree] = steps.get(degree, set()) - {_MAJOR_SCALE[(degree - 1) % 7]} | {step}
        classes = {(_pitch_class(self.root) + step) % 12 for own in steps.values() for step in own} | {self.bass_class}
        return sum(1 << pitch_class for pitch_class in classes)


def _pitch_class(name: str) -> int:
    return (_MAJOR_SCALE["CDEFGAB".index(name[0])] + name.count("#") - name.count("b")) % 12


def parse_chord(text: str, german: bool = False) -> Chord | None:
    """Returns the parts of a chord symbol, or None for other text, such as "Fine" or `NO_CHORD`.

    H is always B. With `german`, which `has_german_names` tells for a piece, a plain B is B flat.
    """
    found = _match(text)
    if not found:
        return None
    root, suffix, bass = found.groups("")
    for pattern, usual in _SYNONYMS:
        suffix = re.sub(f"^(?:{pattern})", usual, suffix)
    known = max((known for known in _KINDS if suffix.startswith(known)), key=len)
    alterations = suffix[len(known) :]
    if not _ALTERATIONS.fullmatch(alterations):
        return None
    return Chord(_english(root, german), _KINDS[known], alterations, _english(bass.capitalize(), german))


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
    return _SYMBOL.fullmatch(re.sub(r"(?<=\S) ?(?:;.*|\([A-H][^()]*\))$", "", text).strip())


def _english(name: str, german: bool) -> str:
    if german and name == "B":
        return "Bb"
    return name[:1].replace("H", "B") + _ACCIDENTALS.get(name[1:], name[1:])
