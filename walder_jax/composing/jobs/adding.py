"""What the jobs that add voices or parts share: the chords, the span, and a draft in which every old note is kept."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view, straight_view
from data_pipeline.music.instruments import CHOIR, INSTRUMENTS, Instrument
from data_pipeline.music.part_profiles import PartProfile, part_profiles
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Arrangement, Ints, Piece
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.music.quantising import without_legato_overhangs
from data_pipeline.music.styles import CHORALE, HYMN, SONG, Style, style_named
from data_pipeline.music.swing import find_swing, with_swing_of
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import Bar, seconds_per_tick
from data_pipeline.requests.chord_charts import bars_of, progression_of, with_chart_over
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drafts.draft import Draft, FreeRhythm
from walder_jax.composing.drafts.pauses import pauses_of
from walder_jax.composing.drafts.repeated_notes import with_repeats_tied
from walder_jax.composing.guide_line import keys_to_accompany
from walder_jax.composing.jobs.bass_chords import chords_over_bass
from walder_jax.composing.jobs.cadences import cadences_of, is_modal, with_keys_of_cadences
from walder_jax.composing.jobs.selection import nearest_pitches, span_of_bars

# In semitones, between the middles of two neighbouring lines.
LEAST_APART = 4
_SECONDS_OF_THE_QUICKEST_NOTE = 0.2
# A quicker beat leaves no time for a passing note.
_SECONDS_OF_A_LEISURELY_BEAT = 0.48


def with_wished_chords(piece: Piece, wishes: Wishes) -> tuple[Piece, Piece]:
    """Returns the piece with the chord symbols that new notes must follow, and its quantised view."""
    if wishes.chords:
        barred = quantised_view(piece, keeps_bars=True)
        begin, end = _span(barred, wishes)
        if not wishes.add_bars:
            end = bars_of(barred, end)[-1].end
        piece = with_chart_over(piece, wishes.chords, barred, (begin, end))
    quantised, _ = straight_view(piece, keeps_bars=bool(piece.arrangement.chord_symbols or wishes.add_bars))
    return piece, quantised


def with_parts_of(piece: Piece, other: Arrangement) -> Piece:
    """Returns the piece with another arrangement's parts, and with its events, which may give them MIDI ports."""
    arrangement = dataclasses.replace(piece.arrangement, parts=other.parts, events=other.events)
    return dataclasses.replace(piece, arrangement=arrangement)


def draft_with_free_parts(
    piece: Piece, quantised: Piece, instruments: Mapping[int, Instrument], wishes: Wishes
) -> Draft:
    """Returns a draft in which the piece's notes are all kept, and the instrument of each new track plays freely."""
    span = _span(quantised, wishes)
    bar = bars_of(quantised, span[1])[-1]
    new_parts = [instrument.profile(track, piece.arrangement.parts[track]) for track, instrument in instruments.items()]
    parts = part_profiles(quantised) + sorted(new_parts, key=lambda part: -part.middle)
    style = style_named(wishes.style) if wishes.style else _usual_style(piece, parts, instruments, bar, wishes)
    heard, tied = with_repeats_tied(quantised) if style.ties_repeated_notes else (quantised, None)

    beat_seconds = bar.beat * seconds_per_tick(piece, quantised)
    pulse = _pulse(bar, beat_seconds)
    has_time_to_pass = pulse < bar.beat and beat_seconds >= _SECONDS_OF_A_LEISURELY_BEAT
    free_rhythms = {}
    for track, instrument in instruments.items():
        pitches = nearest_pitches(wishes.pitches([piece]), *instrument.limits)
        is_line = not instrument.plays_chords
        free_rhythms[track] = FreeRhythm(pitches, is_line, span[0], pulse, is_line and has_time_to_pass)

    chords = progression_of(piece.arrangement.chord_symbols)
    pauses = pauses_of(piece, quantised)
    keys = keys_to_accompany(quantised, chords, wishes.scale)
    lowest = min(parts, key=lambda part: part.middle)
    is_over_a_bass = bool(instruments) and lowest.track not in instruments and wishes.is_over_a_bass(piece)
    if is_over_a_bass:
        classes = classes_of(np.flatnonzero(wishes.pitches([piece])))
        hints = chords = chords.over(chords_over_bass(quantised, keys, pauses, classes))
    else:
        hints = chords.over(cadences_of(quantised, keys, pauses, keeps_to_the_key=bool(wishes.scale)))
    swing = find_swing(piece)
    played_end = without_legato_overhangs(piece).end.max()
    draft = Draft(
        piece,
        dataclasses.replace(heard, style=style.name),
        _with_roles_for_the_model(parts, instruments, style),
        keys if wishes.scale or len(chords.start) else with_keys_of_cadences(keys, hints, quantised),
        kept=np.ones(len(piece), bool),
        free_rhythms=free_rhythms,
        span=span,
        rests=_rests(quantised, bar.beat),
        chords=chords,
        hinted_chords=hints,
        accompanies=True,
        tied=tied,
        played=TimeMap.between(with_swing_of(piece, quantised, swing), piece, played_end),
        swing=swing,
        pauses=pauses,
        needs_thirds=is_over_a_bass or (bool(wishes.choir) and lowest.track in instruments),
        copies_repeats=not wishes.add_bars,
    )
    is_bound = wishes.scale or wishes.pitch_range or len(chords.start)
    return _lines_in_the_mode(draft) if not is_bound and is_modal(quantised, keys, pauses) else draft


def _lines_in_the_mode(draft: Draft) -> Draft:
    """Returns a draft whose new lines keep to its scale. The model knows only major and minor, and would stray."""
    in_the_mode = has_class(draft.key.scale, np.arange(NUM_PITCHES))
    lines = {track: rhythm for track, rhythm in draft.free_rhythms.items() if rhythm.legato}
    bound = {track: rhythm._replace(pitches=rhythm.pitches & in_the_mode) for track, rhythm in lines.items()}
    return dataclasses.replace(draft, free_rhythms={**draft.free_rhythms, **bound})


def _span(quantised: Piece, wishes: Wishes) -> tuple[int, int]:
    """Returns the ticks from the first note to the end of the last, within `add_bars`. Figures fill those bars."""
    if not wishes.add_bars:
        return int(quantised.start.min()), int(quantised.end.max())
    begin, end = span_of_bars(quantised, *wishes.bar_range("add_bars"))
    has_chords = wishes.chords or quantised.arrangement.chord_symbols
    if has_chords and not wishes.adds_voices() and all(wishes.in_a_figure()):
        return begin, end
    sounds = (quantised.end > begin) & (quantised.start < end)
    if not sounds.any():
        raise ConstraintError(
            f"{quantised.name} is silent in `add_bars={wishes.add_bars}`. Choose bars with notes to join."
        )
    return max(begin, int(quantised.start[sounds].min())), min(end, int(quantised.end[sounds].max()))


def _usual_style(
    piece: Piece, parts: list[PartProfile], instruments: Mapping[int, Instrument], bar: Bar, wishes: Wishes
) -> Style:
    """Returns the style from which the model has best learnt to write for these parts."""
    if all(part.one_line for part in parts):
        # Bach has no chorales in compound time.
        return HYMN if bar.is_compound or wishes.voice_rhythm != "free" else CHORALE
    if any(instrument.name in ("Piano", "Left hand") for instrument in instruments.values()):
        return SONG
    return style_named(piece.style)


def _with_roles_for_the_model(
    parts: list[PartProfile], instruments: Mapping[int, Instrument], style: Style
) -> tuple[PartProfile, ...]:
    """The model learnt to write lines from voices, so a line gets the role of the voice in its register."""
    are_lines = all(part.one_line for part in parts)

    def role(part: PartProfile) -> str:
        is_new_line = part.one_line and part.track in instruments
        if style.is_choral and (is_new_line or are_lines):
            return min(CHOIR, key=lambda voice: abs(voice.middle - part.middle)).name.lower()
        if is_new_line:
            return "voice" if part.middle >= INSTRUMENTS["tenor"].middle else "cello"
        return part.role

    return tuple(part._replace(role=role(part)) for part in parts)


def _rests(quantised: Piece, beat: int) -> tuple[Ints, Ints]:
    """Returns the starts and ends of the piece's silences of a beat or more. New lines play through shorter ones."""
    order = np.argsort(quantised.start)
    silent_from = np.maximum.accumulate(quantised.end[order])[:-1]
    silent_until = quantised.start[order][1:]
    is_rest = silent_until - silent_from >= min(beat, TICKS_PER_QUARTER)
    return silent_from[is_rest], silent_until[is_rest]


def _pulse(bar: Bar, beat_seconds: float) -> int:
    """Returns the shortest division of the beat, in ticks, that can still be sung."""
    divisions = (6, 3) if bar.is_compound else (4, 2)
    for count in divisions:
        if beat_seconds / count >= _SECONDS_OF_THE_QUICKEST_NOTE:
            return bar.beat // count
    return bar.beat
