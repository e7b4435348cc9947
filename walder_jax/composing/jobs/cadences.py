"""The chords that make an opening or an ending sound like one. They are hints, which the rules back up."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MINOR_SEVENTH, MINOR_THIRD
from data_pipeline.music.keys import Tonality, triad
from data_pipeline.music.passage_keys import Passage, passage_at
from data_pipeline.music.phrase_ends import first_full_bar, phrase_ends
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import NO_CHORDS, Progression, classes_of, has_class
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of


def tonic_chord(key: Tonality, start: int, end: int | None = None) -> Progression:
    """Returns the key's triad from `start` until `end`, or without an end."""
    return _chord(key.tonic, key.is_minor, start, end)


def full_close(key: Tonality, last_bar: Bar, earliest: int, beats: int = 1) -> Progression:
    """Returns a perfect cadence: the dominant for `beats` beats, and then the tonic from the last bar on."""
    close, start = tonic_chord(key, max(last_bar.start, earliest)), last_bar.start - beats * last_bar.beat
    return close if start < earliest else close.over(_chord(_dominant(key), False, start))


def half_close(key: Tonality, start: int) -> Progression:
    """Returns an open cadence: the dominant from `start` on."""
    return _chord(_dominant(key), False, start)


def final_chord(quantised: Piece, key: Tonality) -> Progression:
    """Returns the chord at a piece's last onset. With under three pitch classes there, it is the tonic if that fits."""
    tick = int(quantised.start.max())
    chord = _sounding(quantised, tick)
    return chord if len(chord.start) else _if_it_fits(tonic_chord(key, tick), quantised)


def own_cadences(quantised: Piece, pauses: Sequence[tuple[int, int]]) -> Progression:
    """Returns the chords on which the phrases of a piece in several voices end."""
    hints = NO_CHORDS
    for start, end in [*pauses, *phrase_ends(quantised, pauses)]:
        hints = hints.over(_sounding(quantised, start, end))
    return hints


def cadences_of(tune: Piece, keys: Sequence[Passage], pauses: Sequence[tuple[int, int]] = ()) -> Progression:
    """Returns chords to harmonise a tune with: the tonic on its first downbeat, and a cadence to end each phrase.

    `pauses` are the starts and ends of its fermatas, which end phrases too.
    """
    opening, last_key = first_full_bar(tune), keys[-1].key
    beat, hints = opening.beat, final_chord(tune, last_key)
    hints = _from_the_barline(hints, tune, bars_of(tune, int(tune.end.max())))
    hints = hints.over(_approach(hints, tune, last_key, beat))
    for start, end in phrase_ends(tune, pauses):
        key = passage_at(keys, start).key
        chord = _phrase_ending(tune, key, start, end)
        hints = hints.over(chord).over(_approach(chord, tune, key, beat))
    first_key = passage_at(keys, opening.start).key
    return hints.over(_if_it_fits(tonic_chord(first_key, opening.start, opening.start + beat), tune))


def _phrase_ending(tune: Piece, key: Tonality, start: int, end: int) -> Progression:
    """Returns the first that fits the key and the tune of the dominant, the tonic and the major chords near them."""
    near_roots = (MINOR_THIRD, MINOR_SEVENTH) if key.is_minor else (FOURTH,)
    # The dominant comes first, so that a phrase on the fifth of the key is left open.
    choices = [_chord(_dominant(key), False, start, end), tonic_chord(key, start, end)]
    choices += [_chord(key.tonic + root, False, start, end) for root in near_roots]
    for chord in choices:
        is_in_the_key = not chord.tones[0] & ~key.scale
        if is_in_the_key and len(_if_it_fits(chord, tune).start):
            return chord
    return NO_CHORDS


def _sounding(piece: Piece, start: int, end: int | None = None) -> Progression:
    """Returns the chord that sounds at `start`, or no chord if it has under three pitch classes."""
    pitch = piece.pitch[(piece.start <= start) & (start < piece.end)]
    return _progression(classes_of(pitch), pitch.min(), start, end) if len(np.unique(pitch % 12)) >= 3 else NO_CHORDS


def _from_the_barline(close: Progression, tune: Piece, bars: list[Bar]) -> Progression:
    """Returns the final chord moved back to the start of its bar, if all of the tune's notes from there fit it."""
    if not len(close.start):
        return close
    bar = next(bar for bar in bars if close.start[0] < bar.end)
    fits = not classes_of(tune.pitch[tune.end > bar.start]) & ~close.tones[0]
    return close._replace(start=np.array([bar.start])) if fits and bar.start > tune.start.min() else close


def _approach(chord: Progression, tune: Piece, key: Tonality, beat: int) -> Progression:
    """Returns the dominant on the beat before a tonic chord, if the tune allows it."""
    if not len(chord.start) or chord.bass[0] != key.tonic or chord.start[0] < tune.start.min() + beat:
        return NO_CHORDS
    return _if_it_fits(_chord(_dominant(key), False, chord.start[0] - beat, chord.start[0]), tune)


def _dominant(key: Tonality) -> int:
    """Returns the root of the dominant, or in a mode without a leading note, of the chord on the seventh degree."""
    return key.tonic + (FIFTH if has_class(key.scale, key.tonic + MAJOR_SEVENTH) else MINOR_SEVENTH)


def _chord(root: int, is_minor: bool, start: int, end: int | None = None) -> Progression:
    return _progression(triad(root, is_minor), root, start, end)


def _progression(tones: int, bass: int, start: int, end: int | None) -> Progression:
    chord = Progression._make(np.array([[start], [tones], [bass % 12]], np.int64))
    return chord if end is None else chord.until(end)


def _if_it_fits(chord: Progression, tune: Piece) -> Progression:
    """Returns the chord if it contains the tune's notes that sound as it starts, and else no chord."""
    if not len(chord.start):
        return chord
    heard = tune.pitch[(tune.start <= chord.start[0]) & (tune.end > chord.start[0])]
    return NO_CHORDS if classes_of(heard) & ~chord.tones[0] else chord
