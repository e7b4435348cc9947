"""Drafts that give a piece's own parts new notes: in some of its bars, or in bars after its end."""

import dataclasses

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.quantised_view import has_no_beat, straight_view
from data_pipeline.music.midi.fades import with_fade_undone
from data_pipeline.music.midi.pedal import with_pedal_lifted
from data_pipeline.music.part_profiles import PartProfile, part_profiles
from data_pipeline.music.passage_keys import Passage, keys_by_passage
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Piece, take, without_marked_notes
from data_pipeline.music.progressions import NO_CHORDS
from data_pipeline.music.timing import metres, tempo_map
from data_pipeline.requests.chord_charts import IGNORE_CHORDS, bars_of, progression_of, with_chart_over
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.wishes import Wishes, constrain
from walder_jax.composing.drafts.draft import Draft, FreeRhythm
from walder_jax.composing.drafts.pauses import pauses_of
from walder_jax.composing.jobs.cadences import far_key_openings, final_chord, full_close, own_cadences
from walder_jax.composing.jobs.heard_tracks import heard_notes
from walder_jax.composing.jobs.outlines import outline_extension, outline_rewriting
from walder_jax.composing.jobs.selection import own_pitches, recall_cutoff, select_notes
from walder_jax.composing.jobs.varying import draft_variation

# A line that sounds for this share of a passage goes on without rests.
_UNBROKEN = 0.97
# An extension has the parts that play in this many of the last bars.
_LAST_BARS = 8


def draft_passage(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft with the `redo_bars` of the `redo_tracks` emptied.

    A note stays if the wishes keep it, or if it is held into or out of those bars. A piece in free time has no beat
    to write a new rhythm to, so it keeps its player's own unless a `density` is asked for.
    """
    quantised, swing = straight_view(piece, keeps_bars=True, style=wishes.style)
    tracks, (begin, end), redone = select_notes(quantised, wishes)
    parts = part_profiles(quantised)
    is_line = np.isin(quantised.track, [part.track for part in parts if part.one_line])
    redone &= np.where(is_line, quantised.end <= end, quantised.start + quantised.end < 2 * end)
    locked = wishes.kept_notes(piece)
    is_all_locked = redone.any() and locked[redone].all()
    redone &= ~locked
    if not len(wishes.redo_tracks):
        tracks = np.unique(quantised.track[redone]) if redone.any() else tracks
    is_held = is_line & ~redone & (quantised.start <= begin) & (quantised.end >= end)
    is_kept = begin >= end or is_all_locked or not len(tracks)
    if is_kept or not len(np.setdiff1d(tracks, quantised.track[is_held])):
        cause = "those bars come before the first note, or all of it is kept" if is_kept else ""
        raise ConstraintError(
            f"{piece.name} has nothing left to rewrite in bar {bars_of(quantised, end)[-1].number}: "
            f"{cause or 'a note is held right through it'}. Choose more bars or tracks, or keep less."
        )
    has_a_rhythm = np.isin(tracks, quantised.track[redone]).all()
    if has_a_rhythm and wishes.density is None and has_no_beat(piece):
        return draft_variation(piece, wishes)
    piece = with_chart_over(piece, wishes.chords, quantised, (begin, end))
    free_rhythms = {}
    for part in parts:
        if part.track in tracks:
            entry = quantised.start[redone & (quantised.track == part.track)].min(initial=end)
            enter_by = begin if entry == end else int(entry)
            free_rhythms[part.track] = _free_rhythm(part, piece, quantised, wishes, (begin, end), enter_by)
    chords = progression_of(piece.arrangement.chord_symbols)
    keys = keys_by_passage(quantised, wishes.scale, chords=chords)
    close = final_chord(quantised, keys[-1].key) if quantised.start.max() < end else NO_CHORDS
    draft = Draft(
        without_marked_notes(piece, redone),
        take(quantised, ~redone),
        tuple(sorted(parts, key=lambda part: part.track in free_rhythms)),
        keys,
        np.ones((~redone).sum(), bool),
        free_rhythms=free_rhythms,
        span=(begin, end),
        chords=chords,
        hinted_chords=chords.over(close).over(far_key_openings(quantised, keys)),
        recalled_from=recall_cutoff(quantised, redone, begin),
        swing=swing,
        pauses=pauses_of(piece, quantised),
    )
    # A new scale would rule the old cadences out.
    if draft.leads_voices and not wishes.scale:
        draft = dataclasses.replace(
            draft, hinted_chords=draft.hinted_chords.over(own_cadences(quantised, draft.pauses))
        )
    return outline_rewriting(draft, quantised, wishes.density)


def draft_extension(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft with `extend_bars` empty bars after the piece.

    If the last bar leaves room for the piece's upbeat, the extension starts with that upbeat and leaves the same room.
    """
    piece = dataclasses.replace(piece, arrangement=_arrangement_to_extend(piece))
    quantised, swing = straight_view(piece, keeps_bars=True, style=wishes.style)
    onset, source_end = int(quantised.start.min()), int(quantised.end.max())
    first, last = bars_of(quantised, onset + 1)[-1], bars_of(quantised, source_end)[-1]
    upbeat = first.end - onset if first.number == 0 or 2 * onset > first.start + first.end else 0
    # A rest after the last note belongs to its phrase.
    begin = last.end - upbeat if source_end <= last.end - upbeat else last.end
    end = begin + wishes.extend_bars * last.full_length
    bars, lately = bars_of(quantised, end), (max(begin - _LAST_BARS * last.full_length, onset), begin)
    # The source's last chord does not hold on through the extension.
    chart = IGNORE_CHORDS if wishes.chords is None else wishes.chords
    piece = with_pedal_lifted(with_chart_over(piece, chart, quantised, (begin, end)), begin)
    parts, chosen = part_profiles(quantised), take(quantised, heard_notes(quantised, wishes.from_tracks))
    playing = {*chosen.track[chosen.end > lately[0]]} or {*chosen.track}
    free_rhythms = {}
    for part in parts:
        if part.track in playing:
            is_lead = part.track == chosen.track[chosen.start.argmax()]
            entry = begin if is_lead else min(begin + last.full_length, bars[-1].start)
            free_rhythms[part.track] = _free_rhythm(part, piece, quantised, wishes, lately, entry)
    keys = _keys_of_extension(quantised, wishes.scale, begin, is_a_tune=len(parts) == 1)
    chords = progression_of(piece.arrangement.chord_symbols)
    hints = chords.over(full_close(keys[-1].key, bars[-1], begin))
    draft = Draft(
        piece,
        quantised,
        tuple(parts),
        keys,
        np.ones(len(piece), bool),
        free_rhythms=free_rhythms,
        span=(begin, end),
        chords=chords,
        hinted_chords=hints,
        swing=swing,
    )
    return outline_extension(draft, wishes.density)


def _keys_of_extension(quantised: Piece, scale: str | None, begin: int, is_a_tune: bool) -> tuple[Passage, ...]:
    """Returns the source's keys. If it stops in a key next to its opening one, the extension leads home.

    A new signature, or a far key such as that of a last verse a tone higher, is there to stay.
    """
    keys = keys_by_passage(quantised, scale, is_a_tune)
    first, last = keys[0], keys[-1]
    has_one_signature = len({key.sharps for key in quantised.arrangement.key_signatures}) <= 1
    if has_one_signature and first.name != last.name and abs(first.sharps - last.sharps) <= 1:
        return (*keys, first._replace(start=begin))
    return keys


def _free_rhythm(
    part: PartProfile, piece: Piece, quantised: Piece, wishes: Wishes, like: tuple[int, int], entry: int
) -> FreeRhythm:
    """Returns how a part gets new notes in its own range. It is legato if the part hardly rests in the span `like`."""
    own = quantised.track == part.track
    sounding = (np.clip(quantised.end[own], *like) - np.clip(quantised.start[own], *like)).sum()
    legato = part.one_line and sounding >= _UNBROKEN * (like[1] - like[0])
    wished = constrain(take(piece, own), Wishes(scale=wishes.scale, pitch_range=wishes.pitch_range)).allowed[0]
    # Half of the part's own grid leaves room for livelier notes, but not for a new kind of tuplet.
    # The notes of a quintuplet lie between the quanta, and would leave no grid at all.
    starts = quantised.start[own]
    grid = int(np.gcd.reduce([TICKS_PER_QUARTER, *starts[starts % QUANTUM == 0]]))
    pulse = grid // 2 if grid % (2 * QUANTUM) == 0 else grid
    return FreeRhythm(own_pitches(piece, part.track, wished), bool(legato), entry, pulse)


def _arrangement_to_extend(piece: Piece) -> Arrangement:
    """Returns the arrangement without the time signature of a short last bar, and with a ritardando or fade undone."""
    arrangement, end = with_full_last_bar(piece), int(piece.end.max())
    before = bars_of(piece, int(piece.start.max()) + 1)[-2:][0]
    tempos = tempo_map(arrangement)
    steady = [tempo for tick, tempo in tempos if tick <= max(before.start - before.full_length, 0)][-1]
    if tempos[-1][1] > steady and tempos[-1][0] < end:
        arrangement = dataclasses.replace(arrangement, tempos=(*arrangement.tempos, (end, steady)))
    return with_fade_undone(arrangement, end)


def with_full_last_bar(piece: Piece) -> Arrangement:
    """Returns the arrangement without the time signature of a last bar that only makes up for the upbeat."""
    arrangement, bars = piece.arrangement, bars_of(piece, int(piece.start.max(initial=0)) + 1)
    before, last = bars[-2:][0], bars[-1]
    if not arrangement.upbeat or last.full_length + arrangement.upbeat != before.full_length:
        return arrangement
    return dataclasses.replace(arrangement, time_signatures=tuple(m for m in metres(arrangement) if m[0] < last.start))
