"""The faults that a teacher marks in part writing. Those that the sampler avoids too have its names for them.

Suffixes: T chords, V voices from the top down.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from data_pipeline.checking.texture import Texture, before
from data_pipeline.music.intervals import (
    FIFTH,
    FOURTH,
    MAJOR_SEVENTH,
    MAJOR_SIXTH,
    MAJOR_THIRD,
    MINOR_SEVENTH,
    MINOR_SIXTH,
    MINOR_THIRD,
    OCTAVE,
    SEMITONE,
    TONE,
)
from data_pipeline.music.line_of_fifths import SHARP, place_of
from data_pipeline.music.part_writing import (
    Move,
    are_contrary_parallels,
    are_hidden_parallels,
    are_parallels,
    goes_from_dominant_to_tonic,
    is_leading_note,
    is_over_an_octave,
    is_seventh,
    suits_a_seventh,
)
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.music.sonorities import classes_above

# Counted from the tonic: the notes of V7 and of vii with either seventh, and those of I and vi, major or minor.
_DOMINANT = classes_of([FIFTH, MAJOR_SEVENTH, TONE, FOURTH, MINOR_SIXTH])
_RESOLUTIONS = [
    classes_of([0, *others])
    for others in ((MAJOR_THIRD, FIFTH), (MINOR_THIRD, FIFTH), (MAJOR_THIRD, MAJOR_SIXTH), (MINOR_THIRD, MINOR_SIXTH))
]
# Counted from the bass. A fourth beside a fifth is a suspension, and is not among them.
_WITHOUT_A_THIRD = [classes_of([0, *above]) for above in ((), (FIFTH,), (FOURTH,), (FIFTH, MINOR_SEVENTH))]
# Two notes that lie so many places apart on the line of fifths make an augmented or a diminished interval.
_ALTERED = 6
_SHARPEST_IN_C = place_of("B")
_INTERVALS = ("unison", "second", "third", "fourth", "fifth", "sixth", "seventh")
# A fifth spans four steps of the scale.
_STEPS_OF_A_FIFTH = 4


class Finding(NamedTuple):
    """A fault of some voices, which shows in one chord. With `spans_two`, it lies in the move from the chord before.

    `text` says it to a pupil, and `label` is short enough for the score.
    """

    chord: int
    voices: tuple[int, ...]
    text: str
    label: str
    spans_two: bool = False


class Check(NamedTuple):
    """How to find one kind of fault, and how a pupil can mend it."""

    find: Callable[[Texture], Iterator[Finding]]
    advice: str


def parallels(texture: Texture) -> Iterator[Finding]:
    """Finds two voices that move the same way from a fifth to a fifth, or from an octave or a unison to another."""
    for chord, pair, (interval, short) in _perfect_twice(texture, are_parallels):
        yield Finding(chord, pair, f"parallel {interval} {_between(texture, chord, pair)}", short, True)


def contrary_parallels(texture: Texture) -> Iterator[Finding]:
    """Finds the same by contrary motion. The outer voices may go from the dominant to the tonic in that way."""
    outer = (0, texture.count - 1)
    closes_T = np.all([goes_from_dominant_to_tonic(texture.move(voice), texture.tonic) for voice in outer], 0)
    for chord, pair, (interval, short) in _perfect_twice(texture, are_contrary_parallels):
        if not (pair == outer and closes_T[chord]):
            text = f"{interval} by contrary motion {_between(texture, chord, pair)}"
            yield Finding(chord, pair, text, f"contrary {short}", True)


def hidden_parallels(texture: Texture) -> Iterator[Finding]:
    """Finds outer voices that move the same way to a fifth or an octave of a new chord, with a leap in the top one."""
    pair = (0, texture.count - 1)
    is_new_T = texture.classes & ~before(texture.classes) > 0
    for chord in _chords(is_new_T & are_hidden_parallels(*map(texture.move, pair))):
        interval, short = _perfect_interval(texture, chord, pair)
        yield Finding(chord, pair, f"hidden {interval} {_between(texture, chord, pair)}", f"hidden {short}", True)


def crossings(texture: Texture) -> Iterator[Finding]:
    """Finds a voice that goes above a higher one for a beat or longer."""
    for upper, lower in itertools.combinations(range(texture.count), 2):
        is_crossed_T = texture.are_two_notes(upper, lower) & (texture.pitch[:, lower] > texture.pitch[:, upper])
        for chord in _lasting(texture, is_crossed_T):
            text = f"{_sings(texture, chord, lower)} crosses above {_sings(texture, chord, upper)}"
            yield Finding(chord, (upper, lower), text, "crossing")


def wide_spacing(texture: Texture) -> Iterator[Finding]:
    """Finds two neighbours above the bass that are over an octave apart for a beat or longer."""
    for upper, lower in itertools.pairwise(range(texture.count - 1)):
        # The gap may be filled by a voice that has crossed.
        under_TV = texture.sounds & (texture.pitch < texture.pitch[:, upper, None])
        gap_T = texture.pitch[:, upper] - np.where(under_TV, texture.pitch, 0).max(1)
        is_wide_T = is_over_an_octave(np.minimum(gap_T, texture.pitch[:, upper] - texture.pitch[:, lower]))
        for chord in _lasting(texture, is_wide_T & texture.are_two_notes(upper, lower)):
            text = f"{_sings(texture, chord, upper)} and {_sings(texture, chord, lower)} are over an octave apart"
            yield Finding(chord, (upper, lower), text, "spacing")


def doubled_leading_notes(texture: Texture) -> Iterator[Finding]:
    """Finds two voices on the leading note of a dominant chord: the key's, or one that an accidental makes."""
    for pair in itertools.combinations(range(texture.count), 2):
        one_T, other_T = texture.pitch[:, pair].T
        is_raised_T = texture.place[:, pair[0]] > texture.sharps + _SHARPEST_IN_C
        is_raised_T &= has_class(texture.classes, one_T - MAJOR_THIRD)
        # The major third of a minor key's last chord leads nowhere.
        is_raised_T &= (one_T - texture.tonic) % OCTAVE != MAJOR_THIRD
        leads_T = (is_leading_note(one_T, texture.tonic) | is_raised_T) & _fits(texture, one_T + SEMITONE, _DOMINANT)
        is_doubled_T = texture.are_two_notes(*pair) & ((one_T - other_T) % OCTAVE == 0)
        for chord in _lasting(texture, leads_T & is_doubled_T):
            text = f"{' and '.join(_sings(texture, chord, voice) for voice in pair)} both have the leading note"
            yield Finding(chord, pair, text, "doubled l.n.")


def missing_third(texture: Texture) -> Iterator[Finding]:
    """Finds a chord of three or more voices that has no third, from a beat to the next or longer."""
    bass_T = np.where(texture.sounds, texture.pitch, texture.pitch.max()).min(1) % OCTAVE
    is_bare_T = np.isin(classes_above(texture.classes, bass_T), _WITHOUT_A_THIRD) & (texture.sounds.sum(1) > 2)
    for chord in _lasting(texture, is_bare_T, bass_T):
        if texture.into_beat[chord]:
            continue
        voices = tuple(np.flatnonzero(texture.sounds[chord]).tolist())
        notes = " ".join(texture.name(chord, voice) for voice in reversed(voices))
        yield Finding(chord, voices, f"the chord ({notes}) has no third", "no 3rd")


def wide_leaps(texture: Texture) -> Iterator[Finding]:
    """Finds leaps of a seventh or over an octave, augmented ones, and diminished ones that do not turn back by step."""
    for voice in range(texture.count):
        step_T = texture.move(voice).step
        fifths_T = np.sign(step_T) * (texture.place[:, voice] - before(texture.place[:, voice]))
        moves = _chords(step_T != 0)
        for chord, following in itertools.zip_longest(moves, moves[1:]):
            turns_back = following is not None and 0 < -np.sign(step_T[chord]) * step_T[following] <= TONE
            if interval := _awkward_interval(abs(step_T[chord]), fifths_T[chord], turns_back):
                text = f"{texture.voices.names[voice]} leaps {interval} ({_steps(texture, chord, voice)})"
                yield Finding(chord, (voice,), text, "leap", True)


def unresolved_leading_notes(texture: Texture) -> Iterator[Finding]:
    """Finds a leading note in an outer voice that does not rise to the tonic, when the dominant goes to I or vi."""
    # A bass may also pass down the scale.
    for voice, right_steps in ((0, (0, SEMITONE)), (texture.count - 1, (0, SEMITONE, -TONE))):
        move = texture.move(voice)
        falls_T = is_leading_note(move.before, texture.tonic) & ~np.isin(move.step, right_steps)
        for chord in _chords(falls_T & _resolves(texture)):
            text = f"the leading note in {texture.voices.names[voice]} does not rise to the tonic"
            yield Finding(chord, (voice,), f"{text} ({_steps(texture, chord, voice)})", "l.n. must rise", True)


def unresolved_sevenths(texture: Texture) -> Iterator[Finding]:
    """Finds the seventh of a dominant that does not fall by step into I or vi. It may rise if the bass has its goal."""
    was_V7_T = has_class(before(texture.classes), texture.tonic + FIFTH) & _resolves(texture)
    for voice in range(texture.count):
        move = texture.move(voice)
        was_seventh_T = was_V7_T & ((move.before - texture.tonic) % OCTAVE == FOURTH)
        bass_has_goal_T = np.isin((texture.pitch[:, -1] - texture.tonic) % OCTAVE, (MINOR_THIRD, MAJOR_THIRD))
        is_right_T = suits_a_seventh(move.step) | (move.step == TONE) & bass_has_goal_T
        for chord in _chords(was_seventh_T & ~is_right_T):
            text = f"the seventh in {texture.voices.names[voice]} does not fall by step"
            yield Finding(chord, (voice,), f"{text} ({_steps(texture, chord, voice)})", "7th must fall", True)


def out_of_range(texture: Texture) -> Iterator[Finding]:
    """Finds where a voice of a known kind leaves its range."""
    for voice, instrument in enumerate(texture.voices.instruments):
        if instrument is None:
            continue
        pitch_T, (lowest, highest) = texture.pitch[:, voice], instrument.limits
        for side, is_out_T in (("low", pitch_T < lowest), ("high", pitch_T > highest)):
            is_out_T &= texture.sounds[:, voice]
            for chord in _chords(np.diff(is_out_T, prepend=False) & is_out_T):
                text = f"{texture.name(chord, voice)} is too {side} for {texture.voices.names[voice]}"
                yield Finding(chord, (voice,), text, f"too {side}")


CHECKS = {
    check.find.__name__: check
    for check in (
        Check(parallels, "Parallels: move one of the two voices the other way, or keep it on its note."),
        Check(contrary_parallels, "Fifths or octaves by contrary motion: give one of the two voices another note."),
        Check(hidden_parallels, "Hidden fifths or octaves: move the top voice by step, or against the bass."),
        Check(crossings, "Crossing: keep the voices in their order from top to bottom."),
        Check(wide_spacing, "Spacing: only the bass may lie over an octave under the next voice."),
        Check(doubled_leading_notes, "Doubled leading note: double the root or the fifth of the chord instead."),
        Check(missing_third, "No third: leave out the fifth if a note must go."),
        Check(wide_leaps, "Awkward leap: take the nearest note of the next chord that is easy to sing."),
        Check(unresolved_leading_notes, "Leading note: in the top voice or the bass it rises by a semitone."),
        Check(unresolved_sevenths, "Seventh of the dominant: it falls by step, in the same voice."),
        Check(out_of_range, "Range: take the note an octave nearer to the middle of the voice, or choose another."),
    )
}


def _chords(flags_T: Mask) -> list[int]:
    return np.flatnonzero(flags_T).tolist()


def _lasting(texture: Texture, flags_T: Mask, kind_T: Ints | None = None) -> Iterator[int]:
    """Yields the first chord of each run of flagged ones, of one kind, that fills a beat or a quarter note."""
    ticks = texture.voices.ticks
    goes_on_T = texture.follows & before(flags_T)
    if kind_T is not None:
        goes_on_T &= kind_T == before(kind_T)
    run_T = np.cumsum(flags_T & ~goes_on_T)
    # A chord that is played short still stands for its beat.
    until_T = np.maximum(texture.ends, np.append(ticks[1:], 0))
    lengths = np.bincount(run_T, (until_T - ticks) * flags_T)
    for chord in _chords(flags_T & ~goes_on_T):
        if lengths[run_T[chord]] >= min(texture.beat[chord], TICKS_PER_QUARTER):
            yield chord


def _perfect_twice(
    texture: Texture, are_faulty: Callable[[Move, Move], Mask]
) -> Iterator[tuple[int, tuple[int, int], tuple[str, str]]]:
    """Yields the chord, the two voices and the interval's names, wherever two voices' moves are faulty."""
    for pair in itertools.combinations(range(texture.count), 2):
        are_two_T = texture.are_two_notes(*pair)
        for chord in _chords(are_faulty(*map(texture.move, pair)) & (are_two_T | before(are_two_T))):
            yield chord, pair, _perfect_interval(texture, chord, pair)


def _perfect_interval(texture: Texture, chord: int, pair: tuple[int, int]) -> tuple[str, str]:
    """Returns the name and the short name of the perfect intervals by which two voices reach a chord."""
    apart = np.abs(np.diff(texture.pitch[chord - 1 : chord + 1, pair])).ravel()
    if apart[-1] % OCTAVE == FIFTH:
        return "fifths", "5ths"
    return ("octaves", "8ves") if apart.any() else ("unisons", "unisons")


def _awkward_interval(semitones: int, fifths: int, turns_back: bool) -> str:
    """Returns the name of a leap that is hard to sing, or "". It spans so many `fifths` on their line, going up."""
    name = _INTERVALS[_STEPS_OF_A_FIFTH * fifths % len(_INTERVALS)]
    if is_over_an_octave(semitones):
        return "over an octave"
    # An augmented unison is a chromatic step.
    if fifths >= _ALTERED and fifths != SHARP:
        return f"an augmented {name}"
    if is_seventh(semitones):
        return "a seventh"
    return f"a diminished {name}" if fifths <= -_ALTERED and semitones > TONE and not turns_back else ""


def _fits(texture: Texture, tonic_T: Ints, chord: int) -> Mask:
    """Returns whether all that sounds belongs to a set of pitch classes, which is counted from a tonic."""
    return classes_above(texture.classes, tonic_T % OCTAVE) & ~chord == 0


def _resolves(texture: Texture) -> Mask:
    """Returns whether each chord is I or vi on a beat, after a dominant with its leading note."""
    last_T = classes_above(before(texture.classes), texture.tonic)
    was_dominant_T = (last_T & ~_DOMINANT == 0) & has_class(last_T, MAJOR_SEVENTH)
    is_goal_T = np.any([_fits(texture, texture.tonic, chord) for chord in _RESOLUTIONS], 0)
    return was_dominant_T & is_goal_T & has_class(texture.classes, texture.tonic) & (texture.into_beat == 0)


def _sings(texture: Texture, chord: int, voice: int) -> str:
    return f"{texture.voices.names[voice]} ({texture.name(chord, voice)})"


def _steps(texture: Texture, chord: int, voice: int) -> str:
    return f"{texture.name(chord - 1, voice)} to {texture.name(chord, voice)}"


def _between(texture: Texture, chord: int, pair: tuple[int, int]) -> str:
    one, other = (f"{texture.voices.names[voice]} ({_steps(texture, chord, voice)})" for voice in pair)
    return f"between {one} and {other}"
