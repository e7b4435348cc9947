"""The draft that adds named parts to a piece: some in the figure of a pattern, and the rest in a free rhythm."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.instruments import LEFT_HAND, Instrument, find_instrument
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.part_names import numbered, part_names, tune_for_a_pianist
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.styles import SONG
from data_pipeline.music.time_map import TimeMap
from data_pipeline.requests.chord_charts import bars_of, progression_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.new_tracks import first_free_track, with_new_parts
from data_pipeline.requests.patterns import BASSES, takes_a_pattern
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.accompaniment.accompanists import Accompanist
from walder_jax.composing.accompaniment.draft import with_figures
from walder_jax.composing.accompaniment.free_rhythm import FreeChordsDraft
from walder_jax.composing.accompaniment.stretches import Stretch, stretches_of
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.jobs.adding import LEAST_APART, draft_with_free_parts, with_parts_of, with_wished_chords
from walder_jax.composing.jobs.heard_tracks import heard_only
from walder_jax.composing.jobs.outlines import outline_adding
from walder_jax.composing.jobs.selection import nearest_pitches, span_of_bars

# A score joins tracks with these endings under one brace.
_HANDS = (" right hand", " left hand")
# In semitones: how far inside an instrument's usual range its middle stays.
_INSIDE_THE_RANGE = 2


def draft_parts(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft that adds `wishes.add_parts`."""
    piece, quantised = with_wished_chords(piece, wishes)
    piece, accompanists, free = with_tracks_for(piece, _instruments(piece, wishes), wishes.in_a_figure(), wishes)
    heard, quantised, wishes = heard_only(piece, quantised, wishes)
    if accompanists and not wishes.style:
        wishes = dataclasses.replace(wishes, style=SONG.name)
    draft = draft_with_free_parts(heard, quantised, _spread_out(free, quantised), wishes)
    draft = dataclasses.replace(draft, all_tracks=piece)
    if accompanists:
        draft = _accompanied(draft, quantised, accompanists, wishes)
    elif any(instrument.plays_chords for instrument in free.values()):
        players = [Accompanist(each, track, track) for track, each in free.items() if takes_a_pattern(each)]
        draft = _with_free_chords(draft, quantised, players)
    return outline_adding(draft, wishes.density)


def with_tracks_for(
    piece: Piece, instruments: Sequence[Instrument], in_a_figure: Sequence[bool], wishes: Wishes
) -> tuple[Piece, list[Accompanist], dict[int, Instrument]]:
    """Returns the piece with parts for these instruments, those of them that play a figure, and the others by track."""
    names = numbered([instrument.name for instrument in instruments], part_names(piece).values())
    first_track = first_free_track(piece)
    new_parts: list[tuple[str, int]] = []
    free, accompanists = {}, []
    for instrument, name, has_figure in zip(instruments, names, in_a_figure, strict=True):
        _require_range(instrument, wishes.pitches())
        track = first_track + len(new_parts)
        hands = _HANDS if has_figure and instrument.name == "Piano" else ("",)
        new_parts += [(name + hand, instrument.program) for hand in hands]
        if has_figure:
            accompanists.append(Accompanist(instrument, right_track=track, left_track=track + len(hands) - 1))
        else:
            free[track] = instrument
    return with_parts_of(piece, with_new_parts(piece, first_track, new_parts)), accompanists, free


def _instruments(piece: Piece, wishes: Wishes) -> list[Instrument]:
    """Returns those of `add_parts`. A left hand has the sound of its right, which may be a harpsichord's."""
    instruments = list(map(find_instrument, wishes.add_parts))
    if tune := tune_for_a_pianist(piece):
        return [each._replace(program=tune.program) if each == LEFT_HAND else each for each in instruments]
    return instruments


def _require_range(instrument: Instrument, wished: Mask) -> None:
    if (nearest_pitches(wished, *instrument.limits) & ~instrument.pitches).any():
        low, high = map(pitch_name, instrument.limits)
        raise ConstraintError(
            f"{instrument.name} plays from {low} to {high}, and `pitch_range` leaves too little of that."
        )


def _spread_out(instruments: Mapping[int, Instrument], quantised: Piece) -> dict[int, Instrument]:
    """Returns the instrument of each track in a register apart from the other lines, where possible."""
    taken = [part.middle for part in part_profiles(quantised) if part.one_line]

    def room_at(middle: int) -> int:
        """Returns the semitones to the nearest other line, up to as many as are enough."""
        return min([LEAST_APART + 1, *(abs(middle - other) for other in taken)])

    spread = {}
    for track, instrument in instruments.items():
        low, usual, high = instrument.usual
        choices = range(low + _INSIDE_THE_RANGE, high - _INSIDE_THE_RANGE + 1)
        # Of those with most room, the nearest to the usual middle wins, and of two such the higher.
        _, _, middle = max((room_at(choice), -abs(choice - usual), choice) for choice in choices)
        taken.append(middle)
        spread[track] = instrument.centred_on(middle)
    return spread


def _accompanied(draft: Draft, quantised: Piece, accompanists: Sequence[Accompanist], wishes: Wishes) -> Draft:
    """Returns the draft with figures. Where the piece states no chords, all new parts follow those that suit it."""
    found = find_chord_symbols(quantised, wishes.scale)
    begin, end = _span_of_figures(quantised, draft, wishes)
    stretches = _stretches(draft, quantised, found, (begin, end), accompanists)
    if not stretches:
        raise draft.refusal(begin, "there is no chord to play. Give `chords`, or choose full bars with notes.")
    assert draft.played is not None
    chords = draft.chords.over(progression_of(found))
    draft = dataclasses.replace(draft, chords=chords, hinted_chords=chords, played=_widened(draft.played, end))
    return with_figures(draft, accompanists, stretches, wishes)


def _with_free_chords(draft: Draft, quantised: Piece, players: Sequence[Accompanist]) -> Draft:
    """Returns the draft in which these players voice the piece's chord symbols, if it has any."""
    if not (stretches := _stretches(draft, quantised, (), draft.span, players)):
        return draft
    return FreeChordsDraft(**vars(draft), players=tuple(players), stretches=tuple(stretches))


def _stretches(
    draft: Draft, quantised: Piece, found: Sequence[ChordSymbol], span: tuple[int, int], band: Sequence[Accompanist]
) -> list[Stretch]:
    stated = draft.piece.arrangement.chord_symbols
    stretches = stretches_of(quantised, stated, found, span, draft.key.tonic, draft.pauses)
    if any(member.instrument.name in BASSES for member in band):
        return [stretch._replace(has_bass=True) for stretch in stretches]
    return stretches


def _span_of_figures(quantised: Piece, draft: Draft, wishes: Wishes) -> tuple[int, int]:
    """Returns the ticks of `add_bars`, or else from the bar of the first note or chord to the end of the last."""
    if wishes.add_bars:
        return span_of_bars(quantised, *wishes.bar_range("add_bars"))
    chord_starts = draft.chords.start[draft.chords.tones > 0]
    first_onset = int(chord_starts.min(initial=quantised.start.min()))
    last_chord = int(chord_starts.max(initial=0))
    end = int(quantised.end.max())
    if last_chord >= end:
        end = bars_of(quantised, last_chord + 1)[-1].end
    return bars_of(quantised, first_onset + 1)[-1].start, end


def _widened(played: TimeMap, ticks: int) -> TimeMap:
    """Returns the map from tick 0 to so many `ticks` after its end. Beyond the notes, figures keep the file's time."""
    before, after = (np.append(times, times[-1] + ticks) for times in played)
    if before[0] > 0:
        return TimeMap(np.append(0, before), np.append(0, after))
    return TimeMap(before, after)
