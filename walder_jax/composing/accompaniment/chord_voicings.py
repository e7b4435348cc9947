"""How a piano or a guitar voices one chord, whatever its rhythm. `voice_chord` is the entry.

Costs say how poor a voicing is, in no unit. Suffixes: O options, V voices from the lowest up, B beats.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.chord_degrees import FIFTH, ROOT, Degree, numbered, read_suffix
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import MAJOR_SIXTH, MAJOR_THIRD, OCTAVE, SEMITONE, TONE
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask
from data_pipeline.music.progressions import classes_of, has_class
from walder_jax.composing.accompaniment.guitar_shapes import guitar_shapes

Costs = NDArray[np.float64]

MINOR_NINTH = OCTAVE + SEMITONE
LEFT_HAND_RANGE = (36, 52)
# The usual low interval limits: for an interval in semitones, the lowest pitch from which it sounds clear.
_LOW_LIMITS = {1: 52, 2: 51, 3: 48, 4: 46, 5: 46, 6: 46, 7: 34, 8: 41, 9: 41, 10: 41, 11: 41, 13: 40, 14: 39}
_LOW_LIMIT_BY_INTERVAL = np.array([_LOW_LIMITS.get(interval, 0) for interval in range(NUM_PITCHES)])
# A chord stays over the bass's register, and beside a bass it does not stand on the bass's note under G3.
LOWEST_OF_A_CHORD, _LOWEST_DOUBLED_BASS = 48, 55
_RIGHT_HAND_RANGE = (55, 72)
# A tune that lies mostly under this pitch leaves no room, so the right hand takes a range over it.
_LOW_TUNE, _RANGE_OVER_A_LOW_TUNE = 58, (60, 76)
_LOWEST_CLEAR_COLOUR = 55
# A guitar's bass lies on its open D string or lower. Beside a bass, its chords start on that string or higher.
_D_STRING = 50
_FINGERS_OF_A_GUITARIST = 4
# With three, a seventh chord would sound thinner than the triads around it.
_VOICES_IN_A_BAND = 4
_MOST_STACKS = 4000

# What breaks a rule costs more than any awkwardness, so it is left only where a range or a hand allows nothing else.
COST_IF_UNPLAYABLE = 2000.0
_COST_OF_A_WRONG_SLASH_BASS = 1000.0
COST_OF_A_MISSING_TONE = 400.0
_COST_OF_A_WRONG_BASS = 300.0
COST_OF_MUD = 100.0

_COST_OF_A_HOLLOW_CHORD, _COST_OF_A_SPARED_ROOT = 6.0, 7.0
_COST_OF_A_MISSING_FIFTH, _COST_OF_A_MISSING_UNNAMED_COLOUR = 0.5, 1.5
_COST_OF_A_DOUBLED_BASS, _COST_OF_A_DOUBLED_TONE, _COST_OF_A_UNISON = 2.0, 2.0, 30.0
_COST_OF_A_SEMITONE, _COST_OF_A_HARSH_INTERVAL, _COST_OF_A_LOW_COLOUR = 0.5, 6.0, 5.0
_COST_PER_SEMITONE_OUTSIDE, _COST_PER_SEMITONE_TOO_WIDE = 0.5, 1.5
_COST_PER_SEMITONE_OF_A_HIGH_BASS, _COST_OF_A_LOW_SHAPE = 1.0, 6.0
# Each of these three is for all of the chord's beats.
_COST_OF_A_RUB, _COST_OF_COVERING_THE_TUNE, _COST_PER_SEMITONE_OVER_THE_TUNE = 5.0, 4.0, 0.6
# A guitarist gives up a familiar shape less readily than a pianist an inversion.
_GUITARS_REGARD_FOR_THE_TUNE = 0.6
# In a band there is no room for all under the tune, which is heard because it is louder.
_COST_PER_SEMITONE_OFF_REGISTER, _BANDS_SHARE_OF_COVERING = 1.2, 0.25


class Company(NamedTuple):
    """Who else plays: whether another part has the bass, and the tune's pitch on each of the chord's beats.

    In a band, `register` is the middle pitch that the others leave to this player.
    """

    has_bass: bool = False
    tune: tuple[int, ...] = ()
    register: int | None = None


def voice_chord(
    chord: Chord,
    instrument: Instrument,
    company: Company,
    allowed: Mask | None = None,
    voices: int | None = None,
    span: int = 0,
) -> tuple[Ints, Costs]:
    """Returns the voicings of a chord as rows of rising pitches, the best first, and the cost of each.

    Each has the `needed_classes`, lies under the hands and is not muddy, unless the `allowed` pitches rule that out.
    The first pitch is the chord's bass, unless the company has one or a guitar has no finger for it. A guitar repeats
    that pitch to fill six columns.

    Args:
      chord, instrument, company: what is played, on a piano or a guitar, and beside whom.
      allowed: a mask of the pitches to use, which must hold a note of the chord. The default is the whole range.
      voices: the fewest notes that a piano plays over the bass. The default suits a chord that is struck at once.
      span: in semitones, how far those may spread, if that is more than is usual.
    """
    allowed = instrument.pitches if allowed is None else allowed
    pitches = tuple(np.flatnonzero(allowed & has_class(chord.tones, np.arange(NUM_PITCHES))).tolist())
    if instrument.name == "Guitar":
        options_OV, costs_O = _on_a_guitar(chord, pitches, company.has_bass)
        costs_O = costs_O + _GUITARS_REGARD_FOR_THE_TUNE * _cost_against_the_tune(options_OV, company)
    else:
        if company.register is not None:
            voices = voices or _VOICES_IN_A_BAND
        options_OV, costs_O = _on_a_piano(chord, pitches, company.has_bass, voices, span)
        upper_OV = options_OV if company.has_bass else options_OV[:, 1:]
        costs_O = costs_O + _cost_against_the_tune(options_OV, company)
        if company.register is None:
            costs_O += cost_outside(upper_OV, *(_RANGE_OVER_A_LOW_TUNE if _is_low(company.tune) else _RIGHT_HAND_RANGE))
    if company.register is not None:
        costs_O += cost_off_register(options_OV, company.register)
    best_first = np.argsort(costs_O, kind="stable")
    return options_OV[best_first], costs_O[best_first]


@functools.lru_cache(maxsize=1024)
def needed_classes(chord: Chord) -> int:
    """Returns a bit for each class that a voicing must have: the third, the seventh and each colour that is named.

    An altered fifth is a colour. A thirteenth chord does not name its ninth, and "alt" is content with one ninth.
    """
    needed = {chord.third, chord.seventh, *chord.colours, *numbered(chord.degrees, 5)} - {FIFTH}
    if chord.seventh:
        needed -= set([degree for degree in numbered(chord.degrees, 9, 11, 13) if not degree.alteration][:-1])
    if chord.degrees == read_suffix("7alt"):
        needed.remove(Degree(9, -1))
    return classes_of([chord.class_of(degree) for degree in needed if degree])


def rubs(pitch: Ints, other: Ints) -> Mask:
    """Returns whether pitches are a semitone or a minor ninth apart."""
    distance = np.abs(pitch - other)
    return np.asarray((distance == SEMITONE) | (distance == MINOR_NINTH))


def is_muddy(options_OV: Ints) -> Mask:
    """Returns whether two neighbouring notes of each chord lie under their interval's low limit."""
    rising_OV = np.sort(options_OV)
    return np.asarray((rising_OV[:, :-1] < _LOW_LIMIT_BY_INTERVAL[np.diff(rising_OV)]).any(1))


def classes_in(options_OV: Ints) -> Ints:
    """Returns a bit for each class of each option."""
    return np.asarray(np.bitwise_or.reduce(1 << options_OV % 12, axis=1))


def cost_outside(options_OV: Ints, low: int, high: int) -> Costs:
    """Returns the cost of the semitones by which each option reaches out of a range."""
    semitones_O = np.maximum(low - options_OV.min(1), 0) + np.maximum(options_OV.max(1) - high, 0)
    return np.asarray(_COST_PER_SEMITONE_OUTSIDE * semitones_O)


def cost_off_register(options_OV: Ints, register: int) -> Costs:
    """Returns the cost of the semitones by which the middle of each option is more than a tone from a pitch."""
    middle_O = (options_OV.min(1) + options_OV.max(1)) / 2
    return np.asarray(_COST_PER_SEMITONE_OFF_REGISTER * np.maximum(np.abs(middle_O - register) - TONE, 0))


@functools.lru_cache(maxsize=256)
def _on_a_guitar(chord: Chord, pitches: tuple[int, ...], has_bass: bool) -> tuple[Ints, Costs]:
    shapes_OV, costs_O = guitar_shapes(pitches)
    if not len(shapes_OV):
        # These pitches lie beyond the frets that shapes are sought on.
        return np.repeat(np.array(pitches)[:, None], shapes_OV.shape[1], 1), np.zeros(len(pitches))
    costs_O = costs_O + _cost_as_a_chord(shapes_OV, chord, has_bass)
    if has_bass:
        costs_O[shapes_OV[:, 0] < _D_STRING] += _COST_OF_A_LOW_SHAPE
        return _keeping_the_rules(shapes_OV, costs_O)

    costs_O += _COST_PER_SEMITONE_OF_A_HIGH_BASS * np.maximum(shapes_OV[:, 0] - _D_STRING, 0)
    # With a finger on each needed tone, a guitarist would sooner spare the root than twist the hand.
    if needed_classes(chord).bit_count() >= _FINGERS_OF_A_GUITARIST and not chord.bass:
        rootless_OV, rootless_costs_O = _on_a_guitar(chord, pitches, has_bass=True)
        shapes_OV = np.vstack([shapes_OV, rootless_OV])
        costs_O = np.append(costs_O, rootless_costs_O + _COST_OF_A_SPARED_ROOT)
    return _keeping_the_rules(shapes_OV, costs_O)


@functools.lru_cache(maxsize=256)
def _on_a_piano(
    chord: Chord, pitches: tuple[int, ...], has_bass: bool, voices: int | None, span: int
) -> tuple[Ints, Costs]:
    voices = max(voices or _usual_voices(chord, has_bass), needed_classes(chord).bit_count())
    # The fewer tones a chord has, the farther apart they lie.
    span = max(span, OCTAVE, OCTAVE * (voices - 1) // max(len(chord.degrees), 2))
    clear = [pitch for pitch in pitches if pitch >= LOWEST_OF_A_CHORD]
    options_OV = _stacks(np.array(clear if classes_of(clear) == classes_of(pitches) else pitches), voices, span)
    costs_O = _cost_of_spacing(options_OV, span, hands=2 if has_bass else 1) + _cost_of_doubling(options_OV, chord)
    if not has_bass:
        low = [pitch for pitch in pitches if pitch % 12 == chord.bass_class and pitch < LEFT_HAND_RANGE[1] + OCTAVE]
        basses = np.array(low or pitches[:1])
        options_OV = np.column_stack([basses.repeat(len(options_OV)), np.tile(options_OV, (len(basses), 1))])
        costs_O = np.tile(costs_O, len(basses)) + cost_outside(options_OV[:, :1], *LEFT_HAND_RANGE)
        costs_O[options_OV[:, 0] >= options_OV[:, 1]] += COST_OF_MUD
    return _keeping_the_rules(options_OV, costs_O + _cost_as_a_chord(options_OV, chord, has_bass))


def _usual_voices(chord: Chord, has_bass: bool) -> int:
    """Returns three, or four for a chord with a colour, and for a triad that has no bass to play."""
    tones = len(chord.degrees)
    return 4 if tones > 4 or (has_bass and tones == 3) else 3


def _stacks(pitches: Ints, voices: int, span: int) -> Ints:
    """Returns the chords of so many of these pitches that are little wider than `span`, or the most even of them."""
    stacks_OV = pitches[:, None]
    for _ in range(voices - 1):
        fits_OP = (pitches[None] >= stacks_OV[:, -1:]) & (pitches[None] <= stacks_OV[:, :1] + span + MAJOR_THIRD)
        stack, pitch = np.nonzero(fits_OP)
        stacks_OV = np.column_stack([stacks_OV[stack], pitches[pitch]])
        unevenness_O = np.abs(np.diff(stacks_OV) - span / (voices - 1)).sum(1)
        stacks_OV = stacks_OV[np.argsort(unevenness_O, kind="stable")[:_MOST_STACKS]]
    return stacks_OV


def _keeping_the_rules(options_OV: Ints, costs_O: Costs) -> tuple[Ints, Costs]:
    """Returns the options that break no more rules than they must."""
    is_sound_O = costs_O < costs_O.min() + COST_OF_MUD / 2
    return options_OV[is_sound_O], costs_O[is_sound_O]


def _cost_of_spacing(options_OV: Ints, span: int, hands: int) -> Costs:
    gaps_OV = np.diff(options_OV)
    too_wide_O = np.maximum(np.ptp(options_OV, axis=1) - span, 0) / hands + np.maximum(gaps_OV - MAJOR_SIXTH, 0).sum(1)
    return np.asarray(_COST_PER_SEMITONE_TOO_WIDE * too_wide_O + _COST_OF_A_UNISON * (gaps_OV == 0).sum(1))


def _cost_of_doubling(options_OV: Ints, chord: Chord) -> Costs:
    """Returns the cost of notes that add nothing: a needed tone twice, or the bass again over four tones or more."""
    needed = needed_classes(chord)
    doubled_O = has_class(needed, options_OV).sum(1) - np.bitwise_count(classes_in(options_OV) & needed)
    costs_O = _COST_OF_A_DOUBLED_TONE * doubled_O
    if chord.tones.bit_count() > 3:
        costs_O += _COST_OF_A_DOUBLED_BASS * (options_OV % 12 == chord.bass_class).sum(1)
    return np.asarray(costs_O)


def _cost_as_a_chord(options_OV: Ints, chord: Chord, has_bass: bool) -> Costs:
    """Returns the cost of what each option lacks, of its lowest note, and of harsh or muddy intervals in it."""
    costs_O = _cost_of_omissions(classes_in(options_OV), chord) + cost_of_harshness(options_OV, chord)
    costs_O[is_muddy(options_OV)] += COST_OF_MUD
    lowest_O = options_OV[:, 0]
    is_the_bass_O = lowest_O % 12 == chord.bass_class
    if has_bass:
        costs_O[lowest_O < np.where(is_the_bass_O, _LOWEST_DOUBLED_BASS, LOWEST_OF_A_CHORD)] += _COST_OF_A_WRONG_BASS
    else:
        costs_O[~is_the_bass_O] += _COST_OF_A_WRONG_SLASH_BASS if chord.bass else _COST_OF_A_WRONG_BASS
    return costs_O


def _cost_of_omissions(classes_O: Ints, chord: Chord) -> Costs:
    """Returns the cost of the missing tones. A chord of four or more can spare its fifth, and a root that is played."""
    is_a_triad = len(chord.degrees) < 4
    costs_O = np.zeros(len(classes_O))
    for degree in chord.degrees:
        pitch_class = chord.class_of(degree)
        if has_class(needed_classes(chord), pitch_class):
            cost = COST_OF_A_MISSING_TONE
        elif is_a_triad:
            cost = _COST_OF_A_HOLLOW_CHORD
        elif degree == ROOT:
            cost = 0 if pitch_class == chord.bass_class else _COST_OF_A_HOLLOW_CHORD
        else:
            cost = _COST_OF_A_MISSING_FIFTH if degree == FIFTH else _COST_OF_A_MISSING_UNNAMED_COLOUR
        costs_O[~has_class(classes_O, pitch_class)] += cost
    return costs_O


def cost_of_harshness(options_OV: Ints, chord: Chord) -> Costs:
    """Returns the cost of semitones, which only the inside of a chord hides, of minor ninths and of low colours."""
    is_a_semitone_OV = np.diff(options_OV) == SEMITONE
    costs_O = _COST_OF_A_SEMITONE * is_a_semitone_OV.sum(1)
    costs_O[is_a_semitone_OV[:, -1:].any(1)] += _COST_OF_A_HARSH_INTERVAL

    # A flat ninth is meant to sound over its root.
    is_not_the_root_OV = options_OV % 12 != chord.class_of(ROOT)
    has_a_minor_ninth_OV = (options_OV[:, None, :] - options_OV[:, :, None] == MINOR_NINTH).any(2)
    costs_O[(has_a_minor_ninth_OV & is_not_the_root_OV).any(1)] += _COST_OF_A_HARSH_INTERVAL
    # A raised ninth or eleventh sounds like a wrong note next to the third or the fifth.
    raised = classes_of([chord.class_of(degree) for degree in chord.colours if degree.alteration > 0])
    costs_O[(is_a_semitone_OV & has_class(raised, options_OV[:, :-1])).any(1)] += _COST_OF_A_HARSH_INTERVAL

    extensions = classes_of([chord.class_of(degree) for degree in numbered(chord.colours, 9, 11, 13)])
    is_a_low_colour_OV = has_class(extensions, options_OV) & (options_OV < _LOWEST_CLEAR_COLOUR)
    costs_O[is_a_low_colour_OV.any(1)] += _COST_OF_A_LOW_COLOUR
    return np.asarray(costs_O)


def _cost_against_the_tune(options_OV: Ints, company: Company) -> Costs:
    """Returns the cost of rubbing against the tune, twice for a semitone, and of lying over it."""
    if not (tune := company.tune):
        return np.zeros(len(options_OV))
    voice_OVB, tune_OVB = np.broadcast_arrays(options_OV[:, :, None], np.array(tune)[None, None])
    costs_OB = _COST_OF_A_RUB * rubs(voice_OVB, tune_OVB).any(1)
    costs_OB += _COST_OF_A_RUB * (np.abs(voice_OVB - tune_OVB) == SEMITONE).any(1)
    if not _is_low(tune):
        over_OB = (voice_OVB - tune_OVB).max(1)
        covering_OB = np.where(over_OB > 0, _COST_OF_COVERING_THE_TUNE + _COST_PER_SEMITONE_OVER_THE_TUNE * over_OB, 0)
        costs_OB += covering_OB if company.register is None else _BANDS_SHARE_OF_COVERING * covering_OB
    return np.asarray(costs_OB.mean(1))


def _is_low(tune: tuple[int, ...]) -> bool:
    return bool(tune) and bool(np.median(tune) < _LOW_TUNE)
