"""The chords that make an opening or an ending sound like one. They are hints, which the rules back up."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.chord_finding import top_line
from data_pipeline.music.intervals import FIFTH, MAJOR_SEVENTH, MINOR_SEVENTH, SEMITONE, TONE
from data_pipeline.music.keys import CHURCH_MODES, Tonality, triad
from data_pipeline.music.melody_chords import Floats
from data_pipeline.music.passage_keys import Passage, joined, nearest_key, passage_at
from data_pipeline.music.phrase_chords import CLOSING_TRIADS, closing_probabilities, facts_of_phrases
from data_pipeline.music.phrase_ends import first_full_bar, last_notes_of, pauses_mark_phrases, phrase_ends
from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.progressions import ALL_CLASSES, NO_CHORDS, Progression, classes_of, has_class
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of
from walder_jax.composing.drafts.far_keys import first_bars_of_far_keys

_BARS_OF_A_CADENCE = 2
_TRIADS = {triad(root, is_minor): (root, is_minor) for root in range(12) for is_minor in (False, True)}


def tonic_chord(key: Tonality, start: int, end: int | None = None) -> Progression:
    """Returns the key's triad from `start` until `end`, or without an end."""
    return _chord(key.tonic, key.is_minor, start, end)


def full_close(key: Tonality, last_bar: Bar, earliest: int, beats: int = 1) -> Progression:
    """Returns a perfect cadence: the dominant for `beats` beats, and then the tonic from the last bar on."""
    close, start = tonic_chord(key, max(last_bar.start, earliest)), last_bar.start - beats * last_bar.beat
    return close if start < earliest else close.over(_dominant(key, start))


def half_close(key: Tonality, start: int) -> Progression:
    """Returns an open cadence: the dominant from `start` on."""
    return _dominant(key, start)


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


def cadences_of(
    tune: Piece, keys: Sequence[Passage], pauses: Sequence[tuple[int, int]] = (), keeps_to_the_key: bool = False
) -> Progression:
    """Returns chords to harmonise a tune with: the tonic on its first downbeat, and a cadence to end each phrase.

    `pauses` are the starts and ends of its fermatas, which end phrases too. A chorale may close on a chord from
    outside its key, as Bach's do, unless it `is_modal` or `keeps_to_the_key`.
    """
    melody, first_bar, ends = top_line(tune), first_full_bar(tune), phrase_ends(tune, pauses)
    is_a_chorale = pauses_mark_phrases(tune, pauses)
    may_stray = is_a_chorale and not keeps_to_the_key and not is_modal(tune, keys, pauses)
    last_notes = last_notes_of(melody, ends)
    closing_keys = [passage_at(keys, tick).key for tick in melody.start[last_notes]]
    *inner_facts, last_facts = facts_of_phrases(melody, last_notes, closing_keys, is_a_chorale)

    def with_approach(close: Progression) -> Progression:
        return close.over(_approach(close, tune, keys, first_bar.beat, may_stray))

    def likeliest(facts: list[str], note: int, start: int, end: int | None) -> Progression:
        scale = ALL_CLASSES if may_stray else passage_at(keys, start).key.scale
        ranked = _ranked(closing_probabilities(facts), by_root=is_a_chorale)
        return _first_that_fits(ranked, melody.pitch[note], tune, scale, start, end)

    close = final_chord(tune, keys[-1].key)
    by_the_table = likeliest(last_facts, last_notes[-1], int(melody.start[-1]), None)
    # A chorale that ends on the fifth of its key may end on the dominant.
    may_end_open = is_a_chorale and (melody.pitch[-1] - keys[-1].key.tonic) % 12 == FIFTH
    close = by_the_table.over(close) if may_end_open else close.over(by_the_table)
    hints = with_approach(_from_the_barline(close, tune, bars_of(tune, int(tune.end.max()))))
    for facts, note, (start, end) in zip(inner_facts, last_notes, ends, strict=False):
        chord = likeliest(facts, note, start, end)
        # The voices would hold such a chord to the end, though the tune leaves its third.
        runs_into_the_close = end == melody.start[-1] and np.array_equal(chord.tones[:1], close.tones[:1])
        if not runs_into_the_close:
            hints = hints.over(with_approach(chord))
    hints = hints.over(_opening(tune, keys, first_bar)).over(far_key_openings(tune, keys))
    # The model has heard few modal tunes, and would not find their chords by itself.
    return hints.over(_broken_chords(tune)) if keys[-1].mode in CHURCH_MODES else hints


def far_key_openings(tune: Piece, keys: Sequence[Passage]) -> Progression:
    """Returns the tonic on the first downbeat after each change to a far key, which the model would not expect."""
    hints = NO_CHORDS
    for bar in first_bars_of_far_keys(tune, keys):
        hints = hints.over(_opening(tune, keys, bar))
    return hints


def is_modal(tune: Piece, keys: Sequence[Passage], pauses: Sequence[tuple[int, int]]) -> bool:
    """Returns whether a tune stays in a church mode, in a pentatonic scale, or in a minor key with no leading note.

    The last does not hold for a chorale, whose cadences get the leading note that its tune may lack.
    """
    last = keys[-1]
    has_a_semitone = has_class(classes_of(tune.pitch), tune.pitch + SEMITONE).any()
    has_a_leading_note = has_class(last.key.scale, last.key.tonic + MAJOR_SEVENTH) or pauses_mark_phrases(tune, pauses)
    return len(keys) == 1 and not (last.mode in ("major", "minor") and has_a_semitone and has_a_leading_note)


def with_keys_of_cadences(keys: Sequence[Passage], cadences: Progression, tune: Piece) -> tuple[Passage, ...]:
    """Returns the keys, with each phrase that closes on another chord from its dominant ending in that chord's key.

    The new key starts as soon as the tune's notes fit it, and at most two bars before the phrase is over.
    """
    start, tones, root = (field.tolist() for field in cadences)
    bar = first_full_bar(tune)
    for arrival in range(1, len(start) - 1):
        old, tonic, approach = passage_at(keys, start[arrival]), root[arrival], start[arrival - 1]
        is_from_its_dominant = tones[arrival] and tones[arrival - 1] == triad(tonic + FIFTH, False)
        if tonic == old.key.tonic or not is_from_its_dominant or start[arrival] - approach != bar.beat:
            continue
        new, until = nearest_key(tonic, tones[arrival] == triad(tonic, True), old.sharps), start[arrival + 1]
        # The row before the dominant starts where the hint before it ends.
        earliest = max(until - _BARS_OF_A_CADENCE * bar.full_length, old.start, *start[: arrival - 1][-1:])
        is_foreign = ~has_class(new.key.scale, tune.pitch) & (tune.start < approach)
        since = min(int(tune.end[is_foreign].max(initial=earliest)), approach)
        before, after = [each for each in keys if each.start < since], [each for each in keys if each.start > until]
        keys = joined([*before, new._replace(start=since), passage_at(keys, until)._replace(start=until), *after])
    return tuple(keys)


def _opening(tune: Piece, keys: Sequence[Passage], bar: Bar) -> Progression:
    """Returns the tonic on a bar's downbeat, if the tune allows it."""
    return _if_it_fits(tonic_chord(passage_at(keys, bar.start).key, bar.start, bar.start + bar.beat), tune)


def _broken_chords(tune: Piece) -> Progression:
    """Returns the triad of each bar that spells one out with no other note."""
    hints = NO_CHORDS
    for bar in bars_of(tune, int(tune.end.max())):
        classes = classes_of(tune.pitch[(tune.start < bar.end) & (tune.end > bar.start)])
        if classes in _TRIADS:
            hints = hints.over(_chord(*_TRIADS[classes], bar.start, bar.end))
    return hints


def _ranked(probabilities: Floats, by_root: bool) -> Ints:
    """Returns the indices of the `CLOSING_TRIADS`, likeliest first. `by_root` counts major and minor together."""
    above_the_root = np.array([interval for interval, _ in CLOSING_TRIADS])
    of_the_root = np.bincount(above_the_root, probabilities)[above_the_root]
    return np.lexsort((-probabilities, -of_the_root)) if by_root else np.argsort(-probabilities)


def _first_that_fits(choices: Ints, pitch: int, tune: Piece, scale: int, start: int, end: int | None) -> Progression:
    """Returns the first of these `CLOSING_TRIADS` on a pitch that fits the scale and the other parts, or no chord."""
    for choice in choices:
        interval, is_minor = CLOSING_TRIADS[choice]
        chord = _if_it_fits(_chord(pitch - interval, is_minor, start, end), tune)
        if len(chord.start) and not chord.tones[0] & ~(scale | classes_of(pitch)):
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


def _approach(close: Progression, tune: Piece, keys: Sequence[Passage], beat: int, may_stray: bool) -> Progression:
    """Returns the dominant on the beat before a tonic chord, if the tune allows it.

    If it `may_stray`, any chord gets its own dominant, with a leading note, where the tune steps to its root.
    """
    if not len(close.start) or close.start[0] < tune.start.min() + beat:
        return NO_CHORDS
    arrival, root = int(close.start[0]), int(close.bass[0])
    before, at = (_highest_at(tune, tick) for tick in (arrival - 1, arrival))
    if may_stray and at % 12 == root and before - at in (TONE, -SEMITONE):
        return _if_it_fits(_chord(root + FIFTH, False, arrival - beat, arrival), tune)
    key = passage_at(keys, arrival).key
    if root != key.tonic:
        return NO_CHORDS
    if at % 12 == root and at - before == TONE:
        # The chord on the seventh degree would rise in octaves with the tune, so a mode takes its minor dominant.
        chord = _chord(root + FIFTH, True, arrival - beat, arrival)
        return NO_CHORDS if chord.tones[0] & ~key.scale else _if_it_fits(chord, tune)
    return _if_it_fits(_dominant(key, arrival - beat, arrival), tune)


def _highest_at(tune: Piece, tick: int) -> int:
    return int(tune.pitch[(tune.start <= tick) & (tick < tune.end)].max(initial=0))


def _dominant(key: Tonality, start: int, end: int | None = None) -> Progression:
    """Returns the dominant, or in a mode without a leading note, the chord on the seventh degree."""
    if has_class(key.scale, key.tonic + MAJOR_SEVENTH):
        return _chord(key.tonic + FIFTH, False, start, end)
    is_phrygian = has_class(key.scale, key.tonic + SEMITONE) and not has_class(key.scale, key.tonic + TONE)
    return _chord(key.tonic + MINOR_SEVENTH, is_phrygian, start, end)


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
