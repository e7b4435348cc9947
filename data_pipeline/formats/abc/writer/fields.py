"""The values of ABC's fields as they are typed, and users' text made safe to stand in them."""

import re
from fractions import Fraction

from data_pipeline.formats.abc.fields import MODES
from data_pipeline.formats.score.pitches import writable_sharps
from data_pipeline.formats.score.written import ClefSign
from data_pipeline.music.line_of_fifths import place_name
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar

_MODE_SUFFIXES = {"major": "", "ionian": "", "minor": "m"}
_METRE_SIGNS = {("common", (4, 4)): "C", ("cut", (2, 2)): "C|"}
_CLEF_NAMES = {("G", 2): "treble", ("F", 4): "bass", ("C", 3): "alto", ("C", 4): "tenor"}
_CLEF_NAMES |= {("G", 1): "treble1", ("F", 3): "bass3", ("C", 1): "alto1", ("C", 2): "alto2"}
# abc2midi follows these after a treble clef alone.
CLEF_OCTAVES = {-1: "-8", 1: "+8"}
# A metronome mark counts the metre's beat if it is one of these, in quarters.
_LONG_BEATS = (1.5, 2, 3)
_ENTITY = r"&(?=#?\w+;)"


def escaped(text: str, special: str = "") -> str:
    r"""Returns text on one line that starts no comment or escape, and has none of the `special` characters.

    They are written by number, since abc2midi takes even \% for a comment.
    """
    line = "".join(char for char in " ".join(text.split()) if char.isprintable())
    return re.sub(rf"[%\\{re.escape(special)}]|{_ENTITY}", lambda found: f"\\u{ord(found[0]):04x}", line)


def quoted(text: str) -> str:
    """Returns text in quotes. After a semicolon, abc2midi would look for a chord to play."""
    return '"' + escaped(text, '";') + '"'


def key_text(sharps: int, mode: str) -> str:
    """Returns a key such as "Bb", "Em" or "Ador". A signature without a known mode is named as major."""
    mode = mode if mode in MODES else "major"
    return place_name(writable_sharps(sharps) - MODES[mode]) + _MODE_SUFFIXES.get(mode, mode[:3])


def metre_text(metre: tuple[int, int] | None, sign: str) -> str:
    """Returns a metre such as "6/8", or the `sign` if it stands for that metre."""
    if metre is None:
        return "none"
    return _METRE_SIGNS.get((sign, metre), f"{metre[0]}/{metre[1]}")


def clef_text(clef: ClefSign, octave: int) -> str:
    """Returns a clef such as "bass", or "treble-8" for an `octave` of -1."""
    return _CLEF_NAMES.get((clef.sign, clef.line), "treble") + CLEF_OCTAVES.get(octave, "")


def tempo_text(quarters_a_minute: float, bar: Bar) -> str:
    """Returns a tempo such as "3/8=116". It counts quarters where that is more exact than the bar's beat."""

    def miss(beat: float) -> float:
        return round(abs(round(quarters_a_minute / beat) * beat - quarters_a_minute), 1)

    beat = bar.beat / TICKS_PER_QUARTER
    if beat not in _LONG_BEATS or miss(beat) > miss(1):
        beat = 1
    return f"{Fraction(beat) / 4}={max(round(quarters_a_minute / beat), 1)}"
