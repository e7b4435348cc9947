"""The styles that the parts model knows: for each, its ensemble and how its music is written."""

import dataclasses
from collections.abc import Sequence

from data_pipeline.music.general_midi import CELLO, PIANO, VIOLA, VIOLIN, VOICES
from data_pipeline.music.instruments import CHOIR, Instrument
from data_pipeline.music.part_profiles import PartProfile


@dataclasses.dataclass(frozen=True)
class Style:
    """All that differs from one style to another. Code reads these fields, and never compares a style's name.

    Attributes:
      name: what `Piece.style` and a request call it.
      ensemble, tempo: the parts of a whole piece, and its quarters a minute.
      is_choral: four voices sing without rests, under the rules of voice leading, and all stop at a section's end.
        Its usual form hardly repeats.
      has_passing_notes: the lower voices of a whole piece move between the beats.
      has_fermatas: each phrase of a whole piece ends with one.
      ties_repeated_notes: the training files hold a repeated pitch as one note, so the model reads and writes it so.
      has_unmarked_upbeats: the training files start an upbeat on a barline, so the model lets other parts enter late.
      has_chord_track: under the tune is a track of block chords, one a bar unless a chart has more.
      has_two_hands: its keyboard parts are a pianist's hands, each of which can only reach so far.
      repeats_strains: its usual form plays each strain twice, as in AABB.
      opening_recalled: in a choral style's usual form, for how many bars the last line opens like the first.
      repeats_exactly: in its usual form, a theme of four bars returns with the same ending, as in AABA.
      longest_introduction: how many bars the last part of the ensemble may play before the others enter.
      has_a_groove: a whole piece is a song. The ensemble only has its tune, and the players of a groove accompany.
    """

    name: str
    ensemble: tuple[Instrument, ...]
    tempo: int
    is_choral: bool = False
    has_passing_notes: bool = False
    has_fermatas: bool = False
    ties_repeated_notes: bool = False
    has_unmarked_upbeats: bool = False
    has_chord_track: bool = False
    has_two_hands: bool = False
    repeats_strains: bool = False
    opening_recalled: int = 1
    repeats_exactly: bool = False
    longest_introduction: int = 0
    has_a_groove: bool = False


_LEFT_HAND = Instrument("Piano", PIANO, (34, 53, 65), (24, 72), plays_chords=True)

CHORALE = Style(
    "chorale", CHOIR, 76, is_choral=True, has_passing_notes=True, has_fermatas=True, ties_repeated_notes=True
)
HYMN = Style("hymn", CHOIR, 96, is_choral=True, opening_recalled=2)
FOLK = Style(
    "folk",
    ensemble=(
        Instrument("Melody", PIANO, (64, 72, 81), (55, 86)),
        Instrument("Chords", PIANO, (50, 57, 66), (43, 69), plays_chords=True),
    ),
    tempo=132,
    has_unmarked_upbeats=True,
    has_chord_track=True,
    repeats_strains=True,
    repeats_exactly=True,
)
SONG = Style(
    "song",
    ensemble=(
        Instrument("Voice", VOICES[0], (62, 70, 77), (57, 81)),
        Instrument("Piano", PIANO, (56, 67, 81), (48, 96), plays_chords=True),
        _LEFT_HAND,
    ),
    tempo=88,
    has_two_hands=True,
    longest_introduction=4,
)
QUARTET = Style(
    "quartet",
    ensemble=(
        Instrument("Violin 1", VIOLIN, (59, 75, 88), (55, 96)),
        Instrument("Violin 2", VIOLIN, (56, 67, 80), (55, 88)),
        Instrument("Viola", VIOLA, (50, 61, 73), (48, 81)),
        Instrument("Cello", CELLO, (37, 51, 65), (36, 72)),
    ),
    tempo=108,
    longest_introduction=2,
)
TUNE = Style(
    "tune",
    ensemble=(Instrument("Melody", PIANO, (62, 72, 81), (55, 86)),),
    tempo=132,
    repeats_strains=True,
    repeats_exactly=True,
)
PIANO_SOLO = Style(
    "piano",
    ensemble=(Instrument("Piano", PIANO, (58, 71, 86), (53, 96), plays_chords=True), _LEFT_HAND),
    tempo=100,
    has_two_hands=True,
)
BAND = Style("band", (Instrument("Lead", VOICES[1], (60, 67, 74), (55, 77)),), tempo=120, has_a_groove=True)
_NO_STYLE = Style("", ensemble=(), tempo=120)

# Stored weights have an input for each style, so the number and the order of these cannot change.
_BY_NAME = {style.name: style for style in (CHORALE, HYMN, FOLK, SONG, QUARTET, TUNE, PIANO_SOLO, BAND)}
ALL_STYLES = tuple(_BY_NAME)
# Those that a model without outlines can learn.
STYLES = ALL_STYLES[:5]


def style_named(name: str) -> Style:
    """Returns the style of this name. Music of no known style gets one with no ensemble and nothing special."""
    return _BY_NAME.get(name, _NO_STYLE)


def likeliest_style(parts: Sequence[PartProfile]) -> Style:
    """Returns the style whose ensemble is most like these parts."""
    roles = {part.role for part in parts}
    are_lines = all(part.one_line for part in parts)
    if are_lines and len(parts) == 1:
        return TUNE
    if are_lines and len(parts) == 4:
        return QUARTET if "violin" in roles else HYMN
    if roles <= {"keyboard", "unknown"}:
        return PIANO_SOLO
    return SONG if roles <= {"keyboard", "voice"} else BAND
