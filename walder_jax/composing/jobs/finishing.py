"""What is done to a whole piece once its notes are drawn. Times are ticks."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.encoding.parts.notes import to_quanta
from data_pipeline.music.markings import Fermata, Marker, Repeat
from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER, Mask, Piece, joined, take
from data_pipeline.music.repeats import exact_repeats
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of, progression_of
from data_pipeline.requests.sections import Section, final_cadence, recalled
from walder_jax.composing.drafts.repeated_notes import with_repeated_notes
from walder_jax.composing.jobs.outlines import same_chords
from walder_jax.composing.jobs.score_returns import score_returns

_PHRASE_BARS = 4
# In steps of velocity: at the height of a phrase, in a contrasting theme, on a downbeat, on a beat, and in the tune.
_SWELL, _CONTRAST, _DOWNBEAT, _BEAT, _TUNE = 10, 6, 4, 3, 8
_SOFTEST = DEFAULT_VELOCITY - 14


def with_repeated_lower_notes(chorale: Piece) -> Piece:
    """Returns a chorale whose lower voices sing a note for each syllable of the tune."""
    is_tune = _is_tune(chorale)
    return with_repeated_notes(chorale, ~is_tune, take(chorale, is_tune))


def with_exact_returns(piece: Piece, sections: list[Section]) -> Piece:
    """Returns the piece with each section that returns copied from its first time, unless their chords differ.

    The model has written them nearly alike already, as far back as it remembers.
    """
    bar, upbeat = last_bar(piece), piece.arrangement.upbeat
    length, chords = bar.full_length, progression_of(piece.arrangement.chord_symbols)
    copies = []
    for section in sections:
        earlier, bars = recalled(sections, section)
        # An opening that goes on differently is copied up to a barline, and a whole section from upbeat to upbeat.
        if bars:
            ticks = bars * length + upbeat * (bars < section.bars)
            copies.append((earlier.first * length, section.first * length, ticks))
    if copies and (last := sections[-1]).bars == recalled(sections, last)[1]:
        # Only the very last cadence was drawn as an ending, so the earlier times take that one.
        offset = (last.bars - final_cadence(sections)) * length + upbeat
        copies.insert(0, (copies[-1][1] + offset, copies[-1][0] + offset, last.bars * length - offset))
    for source, target, ticks in copies:
        within = np.arange(0, max(ticks - length, 0) + 1, length)
        if same_chords(chords, bar, to_quanta(source + within), to_quanta(target + within)).all():
            piece = _copied(piece, source, target, ticks)
    return _in_order(piece)


def with_dynamics(piece: Piece, sections: Sequence[Section]) -> Piece:
    """Returns the piece with a swell in each phrase, light accents on the beats, and the tune a little louder."""
    bar = last_bar(piece)
    firsts = np.array([section.first for section in sections] or [0]) * bar.full_length
    section = np.searchsorted(firsts, piece.start, "right") - 1
    in_phrase = (piece.start - firsts[section]) / (_PHRASE_BARS * bar.full_length) % 1
    place = (piece.start - piece.arrangement.upbeat) % bar.full_length
    velocity = _SOFTEST + _SWELL * np.sin(np.pi * in_phrase) + _TUNE * _is_tune(piece)
    velocity += _DOWNBEAT * (place == 0) + _BEAT * (place % bar.beat == 0)
    velocity += _CONTRAST * np.array([each.theme % 2 for each in sections] or [0])[section]
    return dataclasses.replace(piece, velocity=np.rint(velocity).astype(np.int64))


def with_section_signs(piece: Piece, sections: Sequence[Section], names: Sequence[str]) -> Piece:
    """Returns the piece with a rehearsal mark for each section, and with repeat signs where one returns at once."""
    if len(sections) < 2:
        return piece
    old, length = piece.arrangement, last_bar(piece).full_length
    markers = tuple(Marker(each.first * length + old.upbeat, name) for each, name in zip(sections, names, strict=True))
    pairs = (first for first, second in itertools.pairwise(sections) if first.name == second.name)
    repeats = tuple(Repeat.at_once(section.first * length, section.bars * length) for section in pairs)
    for repeat in repeats:
        # No note can be held across a repeat sign.
        piece = _copied(piece, repeat.start, repeat.start, 0)
    arrangement = dataclasses.replace(old, markers=markers, repeats=repeats)
    return dataclasses.replace(_in_order(piece), arrangement=arrangement)


def with_fermatas(piece: Piece, sections: Sequence[Section]) -> Piece:
    """Returns a chorale with a fermata at the end of each section, and wherever it comes to rest in an even bar."""
    old, bar = piece.arrangement, last_bar(piece)
    ticks = [tick for section in sections for tick in _phrase_ends(piece, section, bar)]
    arrangement = dataclasses.replace(old, fermatas=tuple(map(Fermata, ticks)))
    return dataclasses.replace(piece, arrangement=arrangement)


def with_repeats_in_new_parts(piece: Piece, kept: Mask, in_its_score: bool = False) -> tuple[Piece, Mask]:
    """Returns the piece and its mask of kept notes, with added parts that are the same in both times of a repeat.

    The repeats are those of a whole new piece, and with `in_its_score` also those of the user's own score.
    """
    old, new = take(piece, kept), take(piece, ~kept)
    repeats = exact_repeats(old)
    if not (repeats := repeats or (score_returns(old) if in_its_score else [])):
        return piece, kept
    for first, again, ticks in repeats:
        if again + ticks >= old.end.max():
            # Only the very last bar was drawn as an ending.
            offset = max(last_bar(old).start - again, 0)
            new = _copied(new, again + offset, first + offset, ticks - offset)
    for first, again, ticks in repeats:
        # No note can be held across a repeat sign.
        new = _copied(_copied(new, first, first, ticks), first, again, ticks)
    return joined(old, _in_order(new)), np.arange(len(old) + len(new)) < len(old)


def _phrase_ends(piece: Piece, section: Section, bar: Bar) -> Iterator[int]:
    """Yields a tick late in the last note of each of a section's phrases.

    Within the section, one ends where all voices hold for two beats under a longer note than any in the bar before.
    """
    tune, length, upbeat = take(piece, _is_tune(piece)), bar.full_length, piece.arrangement.upbeat
    for number in sorted({*range(2, section.bars - 1, 2), section.bars}):
        end = (section.first + number) * length
        before, own = (
            take(tune, (tune.end > stop - length + upbeat) & (tune.start < stop)) for stop in (end - length, end)
        )
        if not len(own):
            continue
        is_last, waits = number == section.bars, own.end - own.start
        note = own.start.argmax() if is_last else np.lexsort((own.start, waits))[-1]
        stop = min(int(own.end[note]), end)
        pause = stop - 2 * min(bar.beat, TICKS_PER_QUARTER)
        all_hold = not ((piece.start > pause) & (piece.start < stop)).any()
        if is_last or (all_hold and (waits[note] > before.end - before.start).all()):
            yield stop - TICKS_PER_QUARTER // 8


def last_bar(piece: Piece) -> Bar:
    """Returns the bar in which the piece's last note ends."""
    return bars_of(piece, int(piece.end.max()))[-1]


def _is_tune(piece: Piece) -> Mask:
    return piece.track == (np.bincount(piece.track, piece.pitch) / np.maximum(np.bincount(piece.track), 1)).argmax()


def _in_order(piece: Piece) -> Piece:
    return take(piece, np.lexsort((piece.pitch, piece.track, piece.start)))


def _copied(piece: Piece, source: int, target: int, ticks: int) -> Piece:
    """Returns the piece with the music from `source` in place of that from `target`. A held note is cut at the edge."""

    def between(begin: int, end: int, shift: int = 0) -> Piece:
        notes = take(piece, np.minimum(piece.end, end) > np.maximum(piece.start, begin))
        return dataclasses.replace(notes, start=notes.start.clip(begin) + shift, end=notes.end.clip(0, end) + shift)

    return joined(between(0, target), between(source, source + ticks, target - source), between(target + ticks, 2**62))
