"""Drafts that keep a piece's rhythm, and leave its pitches to choose."""

import dataclasses
import itertools

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.harmony_analysis import find_chords
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.passage_keys import keys_by_passage
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece
from data_pipeline.music.progressions import Progression, has_class
from data_pipeline.music.timing import bar_starts, beat_starts
from data_pipeline.requests.chord_charts import IGNORE_CHORDS, beats_of, progression_of, with_chart_over
from data_pipeline.requests.outer_lines import overlaps
from data_pipeline.requests.wishes import Wishes, constrain
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.drafts.far_keys import settling_scales
from walder_jax.composing.jobs.cadences import far_key_openings, final_chord
from walder_jax.composing.jobs.outlines import outline_variation
from walder_jax.composing.jobs.selection import own_pitches, recall_cutoff, select_notes
from walder_jax.composing.scale_keys import cross_relations, suits_scale

_COST_OF_A_CHANGE = 0.3
_MOST_CHANGED, _FEWEST_CHOICES = 0.6, 3
_GOLDEN_RATIO = 0.618


def draft_variation(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft in which each note that is not kept gets a new pitch, within its own track's range."""
    counts_bars = bool(wishes.redo_bars or wishes.chords or piece.arrangement.chord_symbols)
    quantised = quantised_view(piece, counts_bars, wishes.style)
    chosen = select_notes(quantised, dataclasses.replace(wishes, prime_beats=0))
    piece = with_chart_over(piece, wishes.chords, quantised, chosen.span)
    _, _, allowed, kept = constrain(piece, wishes.for_a_variation())
    kept |= ~chosen.notes | (wishes.closeness == 1)
    if wishes.scale and wishes.chords is None:
        piece = _without_chords_outside(piece, wishes.scale, quantised, ~kept, chosen.span)
        allowed = _without_cross_relations(allowed, piece, wishes.scale, quantised)
    _keep_to_own_ranges(allowed, piece, kept, wishes.pitches([piece]))
    chords = progression_of(piece.arrangement.chord_symbols)
    keys = keys_by_passage(quantised, wishes.scale, chords=chords)
    in_chords = restrict_to_chords(allowed, piece, quantised, chords.over(settling_scales(quantised, keys)))
    hints = final_chord(quantised, keys[-1].key).over(far_key_openings(quantised, keys))
    if wishes.closeness and not wishes.scale:
        # A close variation keeps the source's harmony. Its notes may stay, unless a chart replaces that.
        hints = find_chords(quantised, beat_starts(quantised.arrangement, quantised.end.max()), _COST_OF_A_CHANGE)
        if wishes.chords is None:
            in_chords |= allowed & (np.arange(NUM_PITCHES) == piece.pitch[:, None])
    if wishes.closeness is not None and (wishes.redo_bars or len(wishes.redo_tracks)):
        changed = _notes_to_change(quantised, ~kept, in_chords, min(1 - wishes.closeness, _MOST_CHANGED))
        in_chords[changed, piece.pitch[changed]] = False
    kept_parts_first = sorted(part_profiles(quantised), key=lambda part: not kept[piece.track == part.track].all())
    draft = Draft(
        piece,
        quantised,
        tuple(kept_parts_first),
        keys,
        kept,
        in_chords,
        chords=chords,
        hinted_chords=chords.over(hints),
        recalled_from=recall_cutoff(quantised, ~kept, chosen.span[0]),
    )
    return outline_variation(draft)


def _keep_to_own_ranges(allowed: Mask, piece: Piece, kept: Mask, wished: Mask) -> None:
    """Narrows each note's `allowed` pitches to its track's range, less those that a kept note of the track holds."""
    for track in np.unique(piece.track).tolist():
        own, pitches = piece.track == track, own_pitches(piece, track, wished)
        # Under a kept line, a note may have to leave its range.
        allowed[own & (allowed & pitches).any(1)] &= pitches
        for pitch in np.unique(piece.pitch[own & kept]):
            held = own & kept & (piece.pitch == pitch)
            allowed[own, pitch] &= ~overlaps(piece.start[own], piece.end[own], piece.start[held], piece.end[held])


def _without_chords_outside(piece: Piece, scale: str, quantised: Piece, varied: Mask, span: tuple[int, int]) -> Piece:
    """Returns the piece without the chord symbols that stand over varied notes and that the scale cannot follow."""
    keys = with_key_signatures(piece).arrangement.key_signatures
    for text, begin, end in _chord_spans(piece, quantised):
        over = max(begin, span[0]), min(end, span[1])
        own_key = [key for key in keys if key.tick <= over[0]][-1]
        is_over_varied = (varied & (quantised.start < over[1]) & (quantised.end > over[0])).any()
        if over[0] < over[1] and is_over_varied and not suits_scale(text, scale, own_key):
            piece = with_chart_over(piece, IGNORE_CHORDS, quantised, over)
    return piece


def _without_cross_relations(allowed: Mask, piece: Piece, scale: str, quantised: Piece) -> Mask:
    """Returns the mask `allowed` without the pitches of the scale that their chord alters, where enough are left."""
    fitting = allowed.copy()
    for text, begin, end in _chord_spans(piece, quantised):
        fitting[(quantised.start < end) & (quantised.end > begin)] &= ~cross_relations(text, scale)[None]
    return np.where((fitting.sum(1) >= _FEWEST_CHOICES)[:, None], fitting, allowed)


def _chord_spans(piece: Piece, quantised: Piece) -> list[tuple[str, int, int]]:
    """Returns each chord symbol's text, its tick, and that of the next symbol or of the end."""
    symbols = [*sorted(piece.arrangement.chord_symbols), (int(quantised.end.max()), "")]
    return [(text, tick, following) for (tick, text), (following, _) in itertools.pairwise(symbols)]


def restrict_to_chords(allowed: Mask, piece: Piece, quantised: Piece, chords: Progression) -> Mask:
    """Returns the [notes, 128] mask `allowed`, with notes on beats limited to chord tones where enough are left."""
    accents = np.union1d(beats_of(quantised, int(quantised.end.max())), chords.start)
    first, stop = np.searchsorted(accents, quantised.start), np.searchsorted(accents, quantised.end)
    tones = chords.tones_at(accents)
    is_forbidden = (tones[:, None] > 0) & ~has_class(tones[:, None], np.arange(12))
    # For each accent and pitch class, how many earlier accents forbid it.
    refusals = np.cumsum(np.pad(is_forbidden, [(1, 0), (0, 0)]), axis=0)
    needed = np.zeros(len(quantised), np.int64)
    for timed, track in itertools.product((piece, quantised), np.unique(quantised.track)):
        own = quantised.track == track
        start, end = timed.start[own], timed.end[own]
        others = np.searchsorted(np.sort(start), end) - np.searchsorted(np.sort(end), start, "right") - 1
        # Each other note that its part holds may take one pitch, and rule out another by its place in a chord.
        needed[own] = np.maximum(needed[own], 2 * others + 1)
    # A note that is held through several chords fits them all if it can, and else the first.
    for until in (np.minimum(first + 1, stop), stop):
        fitting = allowed & (refusals[until] == refusals[first])[:, np.arange(NUM_PITCHES) % 12]
        allowed = np.where((fitting.sum(1) >= needed)[:, None], fitting, allowed)
    return allowed


def _notes_to_change(quantised: Piece, varied: Mask, allowed: Mask, share: float) -> Ints:
    """Returns a share of the notes of the highest varied line: those off the beats first, and those on barlines last.

    The kept music around a passage makes the old notes so likely that they would nearly all come back.
    """
    if not varied.any():
        return np.zeros(0, np.int64)
    pitch, start, end = quantised.pitch, quantised.start, int(quantised.end.max())
    track = max(np.unique(quantised.track[varied]), key=lambda each: pitch[varied & (quantised.track == each)].mean())
    own = np.flatnonzero(quantised.track == track)
    own = own[np.lexsort((pitch[own], start[own]))]
    is_over_another = np.diff(start[own], prepend=-1) == 0
    pitch_below = np.where(is_over_another, np.roll(pitch[own], 1), -1)
    has_room = (allowed[own] & (np.arange(NUM_PITCHES) > pitch_below[:, None])).sum(1) >= _FEWEST_CHOICES
    # The very last note is the close, and stays free.
    tops_its_chord = np.append(~is_over_another[1:], False)
    line = own[tops_its_chord & varied[own] & has_room]
    accent = np.zeros(len(line))
    accent[np.isin(start[line], beats_of(quantised, end))] += 1
    accent[np.isin(start[line], bar_starts(quantised.arrangement, end))] += 1
    # Multiples of the golden ratio spread the choice evenly among equal accents.
    order = np.argsort(accent + np.arange(len(line)) * _GOLDEN_RATIO % 1)
    return line[order[: int(np.ceil(share * len(line)))]]
