"""A pianist who plays the tune too, and so has only the left hand for a figure."""

import numpy as np

from data_pipeline.music.chord_degrees import ROOT, numbered
from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.instruments import INSTRUMENTS, LEFT_HAND, Instrument, find_instrument
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD, OCTAVE, TENTH
from data_pipeline.music.part_names import names_a_keyboard, players, tune_for_a_pianist
from data_pipeline.music.pieces import NUM_PITCHES, Piece
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.progressions import classes_of
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, as_line, onsets_of, strokes_of, walks
from data_pipeline.requests.patterns import FREE_RHYTHM
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import Compass

_CLOSE_TRIAD = (0, MAJOR_THIRD, FIFTH)
# It is a left hand's figure by its nature.
_ALBERTI = "alberti"


def instruments_to_add(piece: Piece, wishes: Wishes) -> list[Instrument]:
    """Returns those of `add_parts`. A piano under a pianist's tune is its left hand, which has the tune's sound."""
    instruments, tune = list(map(find_instrument, wishes.add_parts)), tune_for_a_pianist(piece)
    if tune is None:
        return instruments
    is_for_the_pianist = wishes.pattern != FREE_RHYTHM and (names_a_keyboard(tune.name) or wishes.pattern == _ALBERTI)
    is_a_solo = instruments == [INSTRUMENTS["piano"]] and len(players(piece)) == 1
    if is_for_the_pianist and is_a_solo and _one_hand_holds_the_chords(piece):
        instruments = [LEFT_HAND]
    return [each._replace(program=tune.program) if each == LEFT_HAND else each for each in instruments]


def in_one_hand(strokes: Figure, figure: Figure) -> Figure:
    """Returns the strokes of a stretch as the left hand plays them alone. They were cut from that figure."""
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    if not right or walks(figure):
        return left
    if len({stroke.height for stroke in left if stroke.height >= 0}) > 1:
        return _up_to_the_tenth(left)
    basses = [stroke for stroke in left if stroke.start not in onsets_of(right)]
    is_broken = len(onsets_of(right)) == len(right)
    if basses and is_broken:
        return _up_to_the_tenth(as_line(left + right))
    # The chord moves down into root position. After a bass note, it needs no root of its own.
    heights = sorted({stroke.height for stroke in right})
    if len(heights) == 1:
        return tuple(stroke._replace(hand=LEFT, height=height) for stroke in right for height in _CLOSE_TRIAD)
    lowered = {height: _CLOSE_TRIAD[rank % 3] + OCTAVE * (rank // 3) for rank, height in enumerate(heights)}
    chords = [stroke._replace(hand=LEFT, height=lowered[stroke.height], is_passing=False) for stroke in right]
    if not basses:
        return tuple(chords)
    return tuple(sorted([*basses, *(stroke for stroke in chords if stroke.height)]))


def within_one_hand(chord: Chord) -> Chord:
    """Returns a chord without the colours that would crowd its third and its seventh. The tune may have them."""
    plain = {ROOT, chord.third, chord.seventh}
    if chord.seventh is None:
        plain |= {chord.fifth, *numbered(chord.degrees, 6)}
    elif chord.fifth and not chord.fifth.alteration:
        plain.add(chord.fifth)
    return chord._replace(degrees=tuple(degree for degree in chord.degrees if degree in plain))


def under_the_tune(compass: Compass, stretch: Stretch) -> Compass:
    """Returns the compass without the keys that the right hand needs, as long as that leaves the chord's notes."""
    lowest_of_the_tune = max(int(stretch.tune.pitch.min(initial=NUM_PITCHES)), MIDDLE_C)
    under = compass._replace(pitches=compass.pitches & (np.arange(NUM_PITCHES) < lowest_of_the_tune))
    tones = stretch.chord.tones
    # Beside a bass, the chord has to stay higher.
    has_room = classes_of(under.having(tones)) == classes_of(compass.having(tones)) and not stretch.has_bass
    return under if has_room else compass


def _up_to_the_tenth(line: Figure) -> Figure:
    """Returns a broken chord whose highest note is the tenth if it has no third, since no other hand plays one."""
    heights = {stroke.height for stroke in line if stroke.height > 0}
    if not heights or any(height % OCTAVE in (MINOR_THIRD, MAJOR_THIRD) for height in heights):
        return line
    return tuple(stroke._replace(height=TENTH) if stroke.height == max(heights) else stroke for stroke in line)


def _one_hand_holds_the_chords(piece: Piece) -> bool:
    """Returns whether no chord symbol names a colour that one hand would leave out."""
    chords = filter(None, (parse_chord(symbol.text) for symbol in piece.arrangement.chord_symbols))
    return all(within_one_hand(chord) == chord for chord in chords)
