"""Makes music that returns exactly the same each time, by copying it. Times are ticks."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from data_pipeline.encoding.parts.notes import to_quanta
from data_pipeline.music.editing import held_across, in_time_order, split_at
from data_pipeline.music.pieces import Mask, Piece, joined, take
from data_pipeline.music.repeats import exact_repeats
from data_pipeline.requests.chord_charts import last_bar, progression_of
from data_pipeline.requests.form import Form
from data_pipeline.requests.sections import Section, final_cadence, recalled
from walder_jax.composing.finishing.joins import parallels_at
from walder_jax.composing.jobs.outlines import same_chords
from walder_jax.composing.jobs.score_returns import score_returns

_NO_END = 2**62


def with_exact_returns(piece: Piece, form: Form) -> Piece:
    """Returns a whole piece with each section that returns copied from its first time, unless their chords differ.

    The model has written them nearly alike already, as far back as it remembers.
    """
    bar = last_bar(piece)
    chords = progression_of(piece.arrangement.chord_symbols)
    for source, target, ticks in _copies(form.sections_or_whole(), bar.full_length, piece.arrangement.upbeat):
        bar_offsets = bar.full_length * np.arange(max(ticks // bar.full_length, 1))
        if same_chords(chords, bar, to_quanta(source + bar_offsets), to_quanta(target + bar_offsets)).all():
            piece = _copied(piece, source, target, ticks)
    return in_time_order(piece)


def with_repeats_in_new_parts(piece: Piece, kept: Mask, in_its_score: bool = False) -> tuple[Piece, Mask]:
    """Returns the piece and its mask of kept notes, with added parts that are the same in both times of a repeat.

    The repeats are those of a whole new piece, and with `in_its_score` also those of the user's own score. The
    first time is copied, unless the second makes fewer parallels at the joins.
    """
    old, new = take(piece, kept), take(piece, ~kept)
    repeats = exact_repeats(old)
    if not repeats and in_its_score:
        repeats = score_returns(old)
    if not repeats:
        return piece, kept
    for first, again, ticks in repeats:
        if again + ticks >= old.end.max():
            # Only the very last bar was drawn as an ending.
            offset = max(last_bar(old).start - again, 0)
            new = _copied(new, again + offset, first + offset, ticks - offset)
    times = [(start, start + ticks) for first, again, ticks in repeats for start in (first, again)]
    for first, again, ticks in repeats:
        # No note can be held across a repeat sign.
        edges = first, first + ticks, again, again + ticks
        versions = [_copied(cut_at(new, *edges[:2]), first, again, ticks)]
        is_in_no_other_repeat = sum(start < first + ticks and first < end for start, end in times) == 1
        if is_in_no_other_repeat:
            versions.append(_copied(cut_at(new, *edges[2:]), again, first, ticks))
        faults = [parallels_at(joined(old, version), *set(edges)) for version in versions]
        new = versions[np.argmin(faults)]
    return joined(old, in_time_order(new)), np.arange(len(old) + len(new)) < len(old)


def cut_at(piece: Piece, *ticks: int) -> Piece:
    """Returns the piece with each note that is held across one of these ascending ticks struck again there."""
    return split_at(piece, *held_across(piece, np.array(ticks, np.int64)))[0]


def _copies(sections: list[Section], bar_ticks: int, upbeat: int) -> Iterator[tuple[int, int, int]]:
    """Yields the source, the target and the length of each copy, in the order in which to make them."""
    last = sections[-1]
    earlier, bars = recalled(sections, last)
    if bars == last.bars:
        # Only the very last cadence was drawn as an ending, so the earlier times take that one.
        offset = (bars - final_cadence(sections)) * bar_ticks + upbeat
        yield last.first * bar_ticks + offset, earlier.first * bar_ticks + offset, bars * bar_ticks - offset
    for section in sections:
        earlier, bars = recalled(sections, section)
        if not bars:
            continue
        # A whole section is copied from upbeat to upbeat, and an opening that goes on differently up to a barline.
        ticks = bars * bar_ticks if bars == section.bars else bars * bar_ticks + upbeat
        yield earlier.first * bar_ticks, section.first * bar_ticks, ticks


def _copied(piece: Piece, source: int, target: int, ticks: int) -> Piece:
    """Returns the piece with the music from `source` in place of that from `target`. A held note is cut at the edge."""
    copy = _between(piece, source, source + ticks)
    copy = dataclasses.replace(copy, start=copy.start + target - source, end=copy.end + target - source)
    return joined(_between(piece, 0, target), copy, _between(piece, target + ticks, _NO_END))


def _between(piece: Piece, begin: int, end: int) -> Piece:
    """Returns the notes that sound in a span, cut to it."""
    cut = dataclasses.replace(piece, start=np.maximum(piece.start, begin), end=np.minimum(piece.end, end))
    return take(cut, cut.start < cut.end)
