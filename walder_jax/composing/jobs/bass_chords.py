"""The chords that a textbook would put over a given bass, one for each beat. New voices keep to them as to a chart.

Each chord has a cost in its key, in its inversion, and after the chord before it. The Viterbi algorithm finds the
cheapest progression. Times are ticks.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.editing import in_time_order
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MAJOR_THIRD, MINOR_SEVENTH, SEMITONE, TONE
from data_pipeline.music.keys import Tonality
from data_pipeline.music.passage_keys import Passage, passage_at
from data_pipeline.music.phrase_ends import phrase_ends
from data_pipeline.music.pieces import Piece, take
from data_pipeline.music.progressions import ALL_CLASSES, NO_CHORDS, Progression, classes_of
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.outer_lines import outer_line

_MAJOR, _MINOR, _DIMINISHED = (0, 4, 7), (0, 3, 7), (0, 3, 6)
_DOMINANT_SEVENTH, _MINOR_SEVENTH, _HALF_DIMINISHED = (0, 4, 7, 10), (0, 3, 7, 10), (0, 3, 6, 10)
_ROOT_POSITION, _FIRST_INVERSION, _SECOND_INVERSION, _THIRD_INVERSION = range(4)
_DOWNBEAT = 2
_NEVER = 20.0


class _Numeral(NamedTuple):
    """A chord in any key: its root in semitones above the tonic, its shape, and the cost of each inversion."""

    root: int
    shape: tuple[int, ...]
    costs: tuple[float, ...]
    is_applied: bool = False


def _applied(root: int, cost: float) -> tuple[_Numeral, _Numeral]:
    """Returns the dominant of another chord than the tonic, without and with its seventh."""
    triad = _Numeral(root, _MAJOR, (cost, cost), is_applied=True)
    return triad, _Numeral(root, _DOMINANT_SEVENTH, (cost + 0.6, cost + 0.3, cost + 1, cost + 0.3), is_applied=True)


_DOMINANTS = (
    _Numeral(7, _MAJOR, (0, 0.3)),  # V
    _Numeral(7, _DOMINANT_SEVENTH, (0.6, 0.6, 1.1, 0.7)),  # V7
    _Numeral(11, _DIMINISHED, (_NEVER, 0.7)),  # vii
)
_IN_MAJOR = (
    *_DOMINANTS,
    _Numeral(0, _MAJOR, (0, 0.2, 0)),  # I
    _Numeral(2, _MINOR, (0.6, 0.5)),  # ii
    _Numeral(2, _MINOR_SEVENTH, (_NEVER, 0.8)),  # ii7
    _Numeral(4, _MINOR, (1.4, 2.5)),  # iii
    _Numeral(5, _MAJOR, (0.3, 0.8)),  # IV
    _Numeral(9, _MINOR, (0.5, 1.8)),  # vi
    *(*_applied(2, 1.5), *_applied(4, 2), *_applied(9, 2.2), *_applied(11, 3), *_applied(0, 1.8)[1:]),
    # Borrowed from the minor.
    _Numeral(3, _MAJOR, (4,)),
    _Numeral(5, _MINOR, (4, 3.5)),
    _Numeral(7, _MINOR, (4, 3)),
    _Numeral(8, _MAJOR, (4,)),
    _Numeral(10, _MAJOR, (3,)),
)
_IN_MINOR = (
    *_DOMINANTS,
    _Numeral(0, _MINOR, (0, 0.2, 0)),  # i
    _Numeral(2, _DIMINISHED, (_NEVER, 0.7)),  # ii
    _Numeral(2, _HALF_DIMINISHED, (2, 0.7)),  # ii7
    _Numeral(3, _MAJOR, (0.7, 1.3)),  # III
    _Numeral(5, _MINOR, (0.3, 0.6)),  # iv
    _Numeral(5, _MAJOR, (2.5, 1.3)),  # IV
    _Numeral(7, _MINOR, (1.8, 1.1)),  # v
    _Numeral(8, _MAJOR, (0.6, 1.6)),  # VI
    _Numeral(10, _MAJOR, (0.9, 1.2)),  # VII
    _Numeral(1, _MAJOR, (3.5, 3)),  # The Neapolitan
    *(*_applied(2, 1.8), *_applied(0, 2), *_applied(10, 1.2)[1:]),
)
# By the semitones that the root rises. Falling fifths and thirds and rising steps are the strong progressions.
_ROOT_MOTION = (0.2, 0.3, 0.3, 1.0, 1.0, 0, 1.2, 0.6, 0.4, 0.4, 1.0, 0.8)
# For a dominant, a seventh or a bass's leading note that does not go where it should, and for a weak end of a phrase.
_UNRESOLVED, _NO_CADENCE = 3.0, 3.0
# For going from the dominant back to a chord that leads to it, and for holding a chord over a barline.
_RETROGRESSION, _OVER_THE_BARLINE = 1.0, 0.7
# For a new chord over a bass that is only held, and for a note that one voice sings and the next sharpens.
_RESTLESS, _FALSE_RELATION = 1.0, 1.5
# Bonuses: for the tonic as the first chord, for an authentic or a Phrygian cadence, and for its six-four.
_OPENING, _CADENCE, _SIX_FOUR = 1.0, 1.0, 2.0
# For leaving a beat to the model, over a note that is quick enough to be an accented passing note.
_PASSING = 3.0


class _Beat(NamedTuple):
    """One beat of the bass.

    Attributes:
      bass: the pitch class as the beat starts.
      is_held, is_quick: its note began earlier; its note ends within the beat.
      strength: 2 on a downbeat, 1 on another beat that may bear a six-four, and else 0.
      closes: it lies in the last note of a phrase.
      nears_a_close: the bass's next other note ends a phrase.
    """

    start: int
    end: int
    bass: int
    key: Tonality
    is_held: bool
    is_quick: bool
    strength: int
    closes: bool
    nears_a_close: bool


class _Chord(NamedTuple):
    """A numeral over a beat. `root` is a pitch class."""

    beat: _Beat
    numeral: _Numeral
    inversion: int
    root: int

    @property
    def tones(self) -> int:
        return classes_of(np.add(self.root, self.numeral.shape))

    @property
    def has_a_seventh(self) -> bool:
        return len(self.numeral.shape) > len(_MAJOR)

    @property
    def is_a_dominant(self) -> bool:
        return self.numeral.is_applied or self.numeral in _DOMINANTS

    @property
    def is_a_six_four(self) -> bool:
        return self.inversion == _SECOND_INVERSION and not self.has_a_seventh


def chords_over_bass(
    piece: Piece, keys: Sequence[Passage], pauses: Sequence[tuple[int, int]] = (), classes: int = ALL_CLASSES
) -> Progression:
    """Returns chords for the bottom line of a quantised piece. The last one has no end.

    Args:
      piece, keys: the music, and the key of each of its passages.
      pauses: the starts and ends of its fermatas.
      classes: the pitch classes that the voices may sing.
    """
    beats = list(_beats(in_time_order(take(piece, outer_line(piece, "bottom"))), keys, pauses))
    choices = [
        _choices(beat, classes, is_first=beat is beats[0], is_last=beat.start >= piece.start.max()) for beat in beats
    ]
    rows = {}
    for beat, chord in zip(beats, _cheapest_progression(choices), strict=True):
        rows[beat.start] = (chord.tones, beat.bass) if chord else (0, 0)
        if beat is not beats[-1]:
            rows[beat.end] = (0, 0)
    return Progression._make(np.array([(tick, *row) for tick, row in rows.items()], np.int64).T).over(NO_CHORDS)


def _beats(bass: Piece, keys: Sequence[Passage], pauses: Sequence[tuple[int, int]]) -> Iterator[_Beat]:
    """Yields each beat that starts while the bass sounds. A cadence's dominant and the last note count anywhere."""
    last_notes = _last_notes(bass, pauses)
    changes = np.append(bass.start[1:][np.diff(bass.pitch) % 12 != 0], bass.end[-1])
    leads_to_a_close = (np.diff(bass.pitch) % 12 == FOURTH) & np.isin(bass.start[1:], last_notes)
    dominants = np.intersect1d(bass.start[:-1][leads_to_a_close], changes).tolist()
    for bar in bars_of(bass, int(bass.end.max())):
        starts = set(range(bar.downbeat, bar.end, bar.beat)) | {*dominants, last_notes[-1]}
        for start, end in itertools.pairwise(
            [*sorted(tick for tick in starts if bar.start <= tick < bar.end), bar.end]
        ):
            note = np.searchsorted(bass.start, start, "right") - 1
            if note < 0 or bass.end[note] <= start:
                continue
            yield _Beat(
                start,
                end,
                int(bass.pitch[note]) % 12,
                passage_at(keys, start).key,
                is_held=bool(bass.start[note] < start),
                is_quick=bool(bass.end[note] < end),
                strength=_strength(start, bar),
                closes=bass.start[note] in last_notes,
                nears_a_close=changes[np.searchsorted(changes[:-1], start, "right")] in last_notes,
            )


def _strength(tick: int, bar: Bar) -> int:
    beat = (tick - bar.downbeat) / bar.beat
    if beat == 0:
        return _DOWNBEAT
    is_triple = bar.full_length == 3 * bar.beat
    return int(beat == 1 if is_triple else beat % 2 == 0)


def _last_notes(bass: Piece, pauses: Sequence[tuple[int, int]]) -> list[int]:
    """Returns the start of each phrase's last note. Without a fermata, it must be long or follow its dominant."""
    closes = dict([*phrase_ends(bass, pauses), (int(bass.start[-1]), int(bass.end[-1]))])
    follows_its_dominant = bass.start[1:][np.diff(bass.pitch) % 12 == FOURTH]
    usual_length = np.median(bass.end - bass.start)
    starts = []
    for start, end in closes.items():
        is_marked = end - start > usual_length or start in follows_its_dominant
        # A long note just before the end of a phrase belongs to its cadence.
        if (start, end) in pauses or start == bass.start[-1] or (is_marked and end not in closes):
            starts.append(start)
    return starts


def _choices(beat: _Beat, classes: int, is_first: bool, is_last: bool) -> dict[_Chord | None, float]:
    """Returns the cost of each chord that has the beat's bass, and that of no chord."""
    costs: dict[_Chord | None, float] = {None: _PASSING if beat.is_quick and not beat.closes else _NEVER}
    for numeral in _IN_MINOR if beat.key.is_minor else _IN_MAJOR:
        root = (beat.key.tonic + numeral.root) % 12
        for inversion, cost in enumerate(numeral.costs):
            chord = _Chord(beat, numeral, inversion, root)
            if (root + numeral.shape[inversion]) % 12 != beat.bass or chord.tones & ~classes & ~classes_of(beat.bass):
                continue
            if beat.closes and (inversion != _ROOT_POSITION or chord.has_a_seventh):
                cost += _NEVER if is_last else _NO_CADENCE
            costs[chord] = cost - _OPENING * (is_first and numeral.root == 0)
    return costs


def _cheapest_progression(choices: Sequence[dict[_Chord | None, float]]) -> list[_Chord | None]:
    totals, came_from = choices[0], []
    for costs in choices[1:]:
        ways = {after: {before: totals[before] + _move(before, after) for before in totals} for after in costs}
        came_from.append({after: min(way, key=way.__getitem__) for after, way in ways.items()})
        totals = {after: costs[after] + min(way.values()) for after, way in ways.items()}
    path = [min(totals, key=totals.__getitem__)]
    for links in reversed(came_from):
        path.append(links[path[-1]])
    return path[::-1]


def _move(before: _Chord | None, after: _Chord | None) -> float:
    """Returns the cost of one chord after another."""
    if before and before.is_a_six_four:
        return _after_a_six_four(before, after)
    if not before or not after:
        return 0
    if before[1:] == after[1:]:
        return _OVER_THE_BARLINE * (after.beat.strength == _DOWNBEAT and not after.beat.is_held)
    if before.beat.closes and not after.beat.is_held:
        return 0
    rise = (after.root - before.root) % 12
    cost = _ROOT_MOTION[rise] + _RESTLESS * after.beat.is_held + _FALSE_RELATION * _is_false_relation(before, after)
    if rise == 0:
        loses_its_seventh = before.has_a_seventh and not after.has_a_seventh
        return cost + _OVER_THE_BARLINE * (after.beat.strength == _DOWNBEAT) + _UNRESOLVED * loses_its_seventh
    if after.is_a_six_four:
        return _UNRESOLVED * (before.numeral in _DOMINANTS)
    is_authentic = before.is_a_dominant and rise == FOURTH
    falls_a_semitone = (before.beat.bass - after.beat.bass) % 12 == SEMITONE
    is_phrygian = after.is_a_dominant and before.inversion == _FIRST_INVERSION and falls_a_semitone
    return cost + _unresolved(before, after) - _CADENCE * (after.beat.closes and (is_authentic or is_phrygian))


def _after_a_six_four(six_four: _Chord, after: _Chord | None) -> float:
    """A six-four is only cadential: it starts on the stronger beat, and the dominant follows on the same bass."""
    if not after or after.beat.bass != six_four.beat.bass:
        return _NEVER
    if after.is_a_six_four:
        return 0 if after.beat.is_held and after.beat.strength != _DOWNBEAT else _NEVER
    is_the_dominant = after.numeral in _DOMINANTS and after.inversion == _ROOT_POSITION
    began_on_the_downbeat = six_four.beat.is_held and not six_four.beat.strength and after.beat.strength == 1
    if not is_the_dominant or not (began_on_the_downbeat or six_four.beat.strength > after.beat.strength):
        return _NEVER
    # It resolves best where the bass strikes again, or else half way through the bar.
    cost = _RESTLESS / (2 + after.beat.strength) * after.beat.is_held
    return cost - _SIX_FOUR if six_four.beat.nears_a_close else cost + _SIX_FOUR


def _is_false_relation(before: _Chord, after: _Chord) -> bool:
    """Returns whether an upper voice would sharpen the note that the bass has just left."""
    sharpened = (before.beat.bass + SEMITONE) % 12
    is_third = (
        (after.root + MAJOR_THIRD) % 12 == sharpened and after.is_a_dominant and after.numeral.shape != _DIMINISHED
    )
    return is_third and after.beat.bass != sharpened


def _unresolved(before: _Chord, after: _Chord) -> float:
    """Returns the cost of the tendencies that a change of root leaves unmet."""
    rise, step = (after.root - before.root) % 12, (after.beat.bass - before.beat.bass) % 12
    if before.numeral.shape == _DIMINISHED and before.is_a_dominant:
        return 0 if rise == SEMITONE else _UNRESOLVED
    is_deceptive = rise in (SEMITONE, TONE) and before.inversion == _ROOT_POSITION
    faults = 0
    if before.has_a_seventh or before.numeral.is_applied:
        faults += not (rise == FOURTH or is_deceptive)
    if before.inversion == _THIRD_INVERSION:
        faults += step not in (MAJOR_SEVENTH, MINOR_SEVENTH)
    if before.is_a_dominant and before.inversion == _FIRST_INVERSION:
        faults += step != SEMITONE and before.numeral.is_applied
    goes_back = before.is_a_dominant and rise in (FIFTH, MINOR_SEVENTH) and after.inversion == _ROOT_POSITION
    return _UNRESOLVED * faults + _RETROGRESSION * goes_back
