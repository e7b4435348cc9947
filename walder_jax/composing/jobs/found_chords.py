"""The job of `chords="auto"`: chord symbols that are found from a piece's notes. Times are ticks."""

from collections.abc import Callable, Sequence

import numpy as np

from data_pipeline.encoding.quantised_view import straight_view
from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.chord_symbols import NO_CHORD
from data_pipeline.music.markings import ChordSymbol, Repeat
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.passage_keys import keys_by_passage
from data_pipeline.music.pieces import Piece, take, with_arrangement
from data_pipeline.music.repeats import exact_repeats
from data_pipeline.music.time_map import TimeMap
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.heard_tracks import heard_notes
from walder_jax.composing.jobs.score_returns import score_returns

# From quantised notes and a scale.
Finder = Callable[[Piece, str | None], tuple[ChordSymbol, ...]]


def with_found_chords(
    piece: Piece,
    scale: str | None = None,
    since: int = 0,
    tracks: Sequence[int] = (),
    find: Finder = find_chord_symbols,
) -> Piece:
    """Returns the piece with the chords of some tracks, or of all, in place of its own symbols from `since` on."""
    notes = heard_notes(piece, tracks)
    heard, barred = (take(straight_view(piece, keeps_bars)[0], notes) for keeps_bars in (False, True))
    # The file's barlines hold, unless it states no metre or was played without a click.
    if piece.arrangement.time_signatures and np.array_equal(heard.start, barred.start):
        heard = barred
    found = find(heard, scale)
    ticks = TimeMap.between(heard, barred).apply([symbol.tick for symbol in found]).tolist()
    symbols = {tick: text for tick, text in sorted(piece.arrangement.chord_symbols) if tick < since}
    for tick, symbol in zip(ticks, found, strict=True):
        symbols[max(tick, since)] = symbol.text
    changes, in_force = {}, ""
    for tick, text in symbols.items():
        if text != in_force or tick < since:
            changes[tick] = in_force = text
    bare = _with_symbols(piece, {})
    for first, again, length in exact_repeats(bare) or score_returns(bare):
        if first < since:
            continue
        if again + length >= piece.end.max():
            # Only the last time was heard as an ending.
            first, again = again, first
        changes = _with_same_symbols(changes, Repeat(first, again, length))
    return _with_symbols(piece, changes)


def _with_symbols(piece: Piece, symbols: dict[int, str]) -> Piece:
    chord_symbols = tuple(ChordSymbol(*row) for row in sorted(symbols.items()))
    return with_arrangement(piece, chord_symbols=chord_symbols)


def _with_same_symbols(symbols: dict[int, str], repeat: Repeat) -> dict[int, str]:
    """Returns the symbols with those from a repeat's `start` in both times, so that its repeat signs can stay."""

    def in_force(tick: int) -> str | None:
        return symbols.get(max((at for at in symbols if at <= tick), default=-1))

    first, again, ticks = repeat
    own = {tick - first: text for tick, text in symbols.items() if first <= tick < first + ticks}
    if (opening := in_force(first)) and opening != in_force(again - 1):
        own[0] = opening
    result = {tick: text for tick, text in symbols.items() if not again <= tick < again + ticks}
    result |= {begin + offset: text for begin in (first, again) for offset, text in own.items()}
    # What follows may have counted on the chord that the second time ended with.
    if (after := in_force(again + ticks)) and after != in_force(first + ticks - 1) and max(symbols) > again + ticks:
        result[again + ticks] = after
    return result


def draft_chords(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft with nothing to sample, in which found chords go on where the piece's symbols end with N.C."""
    last = max(piece.arrangement.chord_symbols, default=ChordSymbol(0, NO_CHORD))
    if last.text == NO_CHORD:
        piece = with_found_chords(piece, wishes.scale, last.tick, wishes.from_tracks)
    quantised, _ = straight_view(piece, keeps_bars=True)
    keys = keys_by_passage(take(quantised, heard_notes(piece, wishes.from_tracks)), wishes.scale)
    return Draft(piece, quantised, tuple(part_profiles(quantised)), keys, np.ones(len(piece), bool))
