"""The key signature and the chords of a sample whose new notes keep to a scale."""

import numpy as np

from data_pipeline.music.chord_symbols import chord_places, parse_chord
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece, with_arrangement
from data_pipeline.music.scales import scale_pitches, scale_signature

_MOST_ACCIDENTALS = 0.1
_FEWEST_TONES = 2
# The semitones of a fifth, and the notes of a key, which lie side by side on the line of fifths.
_FIFTH, _LETTERS = 7, 7


def suits_scale(symbol: str, scale: str, own_key: KeySignature) -> bool:
    """Returns whether a melody in a scale can follow a chord symbol of a piece. Text that names no chord suits any.

    In the piece's own key it can follow any chord that leaves it a choice. In another, the chord must belong there.
    """
    if not (chord := parse_chord(symbol)):
        return True
    tones = {step for step in range(12) if chord.tones >> step & 1}
    in_scale, key = set(np.flatnonzero(scale_pitches(scale)[:12]).tolist()), scale_signature(scale)
    if key and key.sharps == own_key.sharps:
        return len(tones & in_scale) >= _FEWEST_TONES
    return tones <= in_scale


def cross_relations(symbol: str, scale: str) -> Mask:
    """Returns a mask of the pitches that a chord alters in the scale's key, such as G under E major in A minor."""
    chord, key = parse_chord(symbol), scale_signature(scale)
    if not chord or not key:
        return np.zeros(NUM_PITCHES, bool)
    places, flattest = chord_places(chord), key.sharps - 1
    # Seven fifths lead to the same letter with another accidental.
    unaltered = {flattest + (place - flattest) % _LETTERS for place in places}.difference(places)
    return np.isin(np.arange(NUM_PITCHES) % 12, [_FIFTH * place % 12 for place in unaltered])


def with_key_of_scale(piece: Piece, kept: Mask, scale: str | None) -> Piece:
    """Returns the piece with the key signature of `scale`, if that fits the kept notes, and else unchanged.

    It fits if it leaves them no more accidentals than the piece's own signatures do, or without those only a few.
    """
    if not scale or kept.all() or not (key := scale_signature(scale)):
        return piece
    pitch, own = piece.pitch[kept], sorted(piece.arrangement.key_signatures)
    most = _MOST_ACCIDENTALS * len(pitch)
    if own:
        in_force = np.searchsorted([each.tick for each in own[1:]], piece.start[kept], "right")
        most = _accidentals(pitch, np.array([each.sharps for each in own])[in_force])
    if _accidentals(pitch[~scale_pitches(scale)[pitch]], key.sharps) > most:
        return piece
    return with_arrangement(piece, key_signatures=(key,))


def _accidentals(pitch: Ints, sharps: Ints | int) -> int:
    """Returns how many of the pitches need an accidental under a key signature of that many sharps."""
    fifths_above_flattest = (_FIFTH * pitch - (sharps - 1)) % 12
    return int((fifths_above_flattest >= _LETTERS).sum())
