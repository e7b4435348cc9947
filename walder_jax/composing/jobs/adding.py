"""Drafts that add voices or named parts to a piece."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view, straight_view
from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.general_midi import VOICES
from data_pipeline.music.instruments import CHOIR, INSTRUMENTS, Instrument, find_instrument
from data_pipeline.music.keys import tonality_of
from data_pipeline.music.part_names import numbered, part_names
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Ints, Mask, Part, Piece, take
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.progressions import Progression
from data_pipeline.music.quantising import without_legato_overhangs
from data_pipeline.music.roles import role_of
from data_pipeline.music.styles import CHORALE, HYMN, SONG, style_named
from data_pipeline.music.swing import find_swing
from data_pipeline.music.timing import Bar, seconds
from data_pipeline.requests.added_voices import require_voices
from data_pipeline.requests.chord_charts import bars_of, progression_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.new_tracks import with_added_parts, with_new_parts
from data_pipeline.requests.outer_lines import outer_line
from data_pipeline.requests.wishes import Constrained, Wishes, constrain
from walder_jax.composing.accompaniment.accompanists import Accompanist
from walder_jax.composing.accompaniment.draft import with_figures
from walder_jax.composing.accompaniment.stretches import stretches_of
from walder_jax.composing.drafts.draft import Draft, DraftPart, Writer, describe_parts
from walder_jax.composing.drafts.feel import with_swing_of
from walder_jax.composing.drafts.pauses import pauses_of
from walder_jax.composing.drafts.repeated_notes import held_across, split_at
from walder_jax.composing.jobs.cadences import cadences_of
from walder_jax.composing.jobs.charting import with_chart_over
from walder_jax.composing.jobs.heard_tracks import heard_notes, heard_only
from walder_jax.composing.jobs.outlines import outline_adding
from walder_jax.composing.jobs.selection import nearest_pitches, span_of_bars
from walder_jax.composing.jobs.varying import restrict_to_chords

# The shortest note that can be sung, and the shortest beat that invites passing notes.
_QUICKEST_SECONDS, _LEISURELY_SECONDS = 0.2, 0.48
# In a beat of a new part, as in Bach's lower voices.
_USUAL_ONSETS = 1.2
_BREATH = TICKS_PER_QUARTER // 2
# In ticks. It puts the times of all tracks on one line.
_FAR_APART = 2**48
# In semitones, between the middles of two neighbouring lines.
_LEAST_APART, _USUALLY_APART = 4, 6
_MOST_RISE, _WIDEST_DIP = 4, 19
# A score joins tracks with these endings under one brace.
_HANDS = (" right hand", " left hand")


def draft_voices(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft that adds `wishes.add_voices` voices under the top line, in `wishes.voice_rhythm`."""
    require_voices(wishes.add_voices)
    piece, quantised = _with_chords(piece, wishes)
    first = _first_free_track(piece)
    is_top = heard_notes(quantised, wishes.from_tracks)
    is_top[is_top.nonzero()] = outer_line(take(quantised, is_top), "top")
    arrangement = with_added_parts(quantised, is_top, first, wishes.add_voices)
    # Where the melody rests, the top line may be a bass note, which is no ceiling.
    melody = take(quantised, is_top & (quantised.pitch >= np.median(quantised.pitch[is_top]) - _WIDEST_DIP))
    piece, quantised, wishes = heard_only(_with_parts(piece, arrangement), quantised, wishes)
    middle, instruments = int(np.median(melody.pitch)), []
    for number, part in enumerate(arrangement.parts[first:]):
        instrument = _voice_instrument(part)
        (low, high), usual = instrument.limits, instrument.usual[1]
        if melody.pitch.min() < low:
            instrument = instrument._replace(limits=(melody.pitch.min() - _LEAST_APART * (number + 1), high))
        # The inner voices rise a little to stay near a high melody.
        rise = 0 if number == wishes.add_voices - 1 else np.clip(middle - _USUALLY_APART - usual, 0, _MOST_RISE)
        middle = min(usual + int(rise), middle - _LEAST_APART)
        instruments.append(_centred(instrument, middle))
    draft = _with_outline(_draft(piece, quantised, dict(enumerate(instruments, first)), wishes), wishes)
    if wishes.voice_rhythm != "free":
        return _with_fixed_rhythm(draft, wishes)
    lowest, note = max(int(part.writer.pitches.argmax()) for part in draft.parts if part.writer), melody.pitch.argmin()
    if melody.pitch[note] < lowest:
        falls, floor = pitch_name(int(melody.pitch[note])), pitch_name(lowest)
        cause = f"the top line falls to {falls}, and a new voice may go no lower than {floor}. Widen `pitch_range`."
        raise draft.refusal(melody.start[note], cause)
    order = np.lexsort((melody.pitch, melody.start))
    return dataclasses.replace(draft, ceiling=(melody.start[order], melody.pitch[order]))


def draft_parts(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft that adds `wishes.add_parts`: some in the figure of a pattern, and the rest in a free rhythm."""
    piece, quantised = _with_chords(piece, wishes)
    instruments = list(map(find_instrument, wishes.add_parts))
    for instrument in instruments:
        if (nearest_pitches(wishes.pitches(), *instrument.limits) & ~instrument.pitches).any():
            low, high = map(pitch_name, instrument.limits)
            raise ConstraintError(
                f"{instrument.name} plays from {low} to {high}, and `pitch_range` leaves too little of that."
            )
    first, names = _first_free_track(piece), numbered([each.name for each in instruments], part_names(piece).values())
    new_parts, writers, accompanists = list[tuple[str, int]](), {}, []
    for instrument, name, has_figure in zip(instruments, names, wishes.in_a_figure(), strict=True):
        track, hands = first + len(new_parts), _HANDS if has_figure and instrument.name == "Piano" else ("",)
        new_parts += [(name + hand, instrument.program) for hand in hands]
        if has_figure:
            accompanists.append(Accompanist(instrument, track, track + len(hands) - 1))
        else:
            writers[track] = instrument
    piece = _with_parts(piece, with_new_parts(piece, first, new_parts))
    piece, quantised, wishes = heard_only(piece, quantised, wishes)
    writers = dict(zip(writers, _spread_out(list(writers.values()), quantised), strict=True))
    if accompanists:
        return _accompanied(piece, quantised, writers, accompanists, wishes)
    return _with_outline(_draft(piece, quantised, writers, wishes), wishes)


def _spread_out(instruments: Sequence[Instrument], quantised: Piece) -> Iterator[Instrument]:
    """Yields each instrument in a register apart from the other lines, where possible."""
    middles = [part.usual[1] for part in describe_parts(quantised) if part.one_line]
    for instrument in instruments:
        # The nearest to its usual middle that is clear of the others, and of two the higher.
        lowest, usual, highest = instrument.usual
        choices = sorted(range(lowest + 2, highest - 1), key=lambda at: (abs(at - usual), -at))
        middle = max(choices, key=lambda at: min([_LEAST_APART + 1, *(abs(at - other) for other in middles)]))
        middles.append(middle)
        yield _centred(instrument, middle)


def _accompanied(
    piece: Piece,
    quantised: Piece,
    writers: Mapping[int, Instrument],
    accompanists: Sequence[Accompanist],
    wishes: Wishes,
) -> Draft:
    """Returns a draft with figures. Where the piece states no chords, all new parts follow those that suit it."""
    draft = _draft(piece, quantised, writers, dataclasses.replace(wishes, style=wishes.style or SONG.name))
    found = progression_of(find_chord_symbols(quantised, wishes.scale))
    span = _accompanied_span(quantised, draft.chords, wishes)
    if not (stretches := stretches_of(quantised, draft.chords, found, span, draft.key.tonic, draft.pauses)):
        raise draft.refusal(span[0], "there is no chord to play. Give `chords`, or choose full bars with notes.")
    # Before the first note and after the last, a figure keeps the file's time.
    assert draft.played is not None
    meant, played = (np.concatenate([[0], times, [times[-1] + span[1]]]) for times in draft.played)
    begins = int(meant[1] == 0)
    chords = draft.chords.over(found)
    draft = dataclasses.replace(draft, chords=chords, hinted_chords=chords, played=(meant[begins:], played[begins:]))
    return _with_outline(with_figures(draft, accompanists, stretches, wishes), wishes)


def _accompanied_span(quantised: Piece, chords: Progression, wishes: Wishes) -> tuple[int, int]:
    """Returns the ticks from the first note or chord to the end of the last, within `add_bars`."""
    starts, end = chords.start[chords.tones > 0], int(quantised.end.max())
    begin, last_chord = int(starts.min(initial=quantised.start.min())), int(starts.max(initial=0))
    if wishes.add_bars:
        return span_of_bars(quantised, *wishes.bar_range("add_bars"))
    first_bar = bars_of(quantised, begin + 1)[-1]
    return first_bar.start, bars_of(quantised, last_chord + 1)[-1].end if last_chord >= end else end


def _voice_instrument(part: Part) -> Instrument:
    """Returns the voice that the part is named after, limited to the range of the instrument that plays it."""
    instrument = INSTRUMENTS[part.name.split()[0].lower()]
    for played in INSTRUMENTS.values():
        if played.program == part.program and part.program not in VOICES:
            (low, high), (lowest, highest) = instrument.limits, played.limits
            instrument = instrument._replace(limits=(max(low, lowest), min(high, highest)))
    return instrument


def _with_chords(piece: Piece, wishes: Wishes) -> tuple[Piece, Piece]:
    """Returns the piece with the chord symbols that new notes must follow, and its `quantised_view`."""
    if wishes.chords:
        barred = quantised_view(piece, keeps_bars=True)
        begin, end = _span(barred, wishes)
        end = end if wishes.add_bars else bars_of(barred, end)[-1].end
        piece = with_chart_over(piece, wishes.chords, barred, (begin, end))
    return piece, straight_view(piece, keeps_bars=bool(piece.arrangement.chord_symbols or wishes.add_bars))[0]


def _span(quantised: Piece, wishes: Wishes) -> tuple[int, int]:
    """Returns the ticks from the first note to the end of the last, within `add_bars`. Figures fill those bars."""
    whole = 0, int(quantised.end.max())
    begin, end = span_of_bars(quantised, *wishes.bar_range("add_bars")) if wishes.add_bars else whole
    sounds = (quantised.end > begin) & (quantised.start < end)
    has_chords = wishes.chords or quantised.arrangement.chord_symbols
    if wishes.add_bars and has_chords and not wishes.add_voices and all(wishes.in_a_figure()):
        return begin, end
    if not sounds.any():
        raise ConstraintError(
            f"{quantised.name} is silent in `add_bars={wishes.add_bars}`. Choose bars with notes to join."
        )
    return max(begin, int(quantised.start[sounds].min())), min(end, int(quantised.end[sounds].max()))


def _first_free_track(piece: Piece) -> int:
    return max(int(piece.track.max()) + 1, len(piece.arrangement.parts))


def _with_parts(piece: Piece, source: Arrangement) -> Piece:
    arrangement = dataclasses.replace(piece.arrangement, parts=source.parts, events=source.events)
    return dataclasses.replace(piece, arrangement=arrangement)


def _centred(instrument: Instrument, middle: int) -> Instrument:
    """Returns the instrument with the usual range moved to lie around `middle`, within the limits."""
    low, usual, high = instrument.usual
    shift, (lowest, highest) = middle - usual, instrument.limits
    return instrument._replace(usual=(max(low + shift, lowest), middle, min(high + shift, highest)))


def _draft(piece: Piece, quantised: Piece, instruments: Mapping[int, Instrument], wishes: Wishes) -> Draft:
    """Returns a draft in which the piece's notes are all kept, and each instrument writes on its track."""
    span = _span(quantised, wishes)
    bars, key = bars_of(quantised, span[1]), tonality_of(quantised, wishes.scale, is_a_tune=True)
    wished = wishes.pitches([piece])
    parts, beat_seconds = describe_parts(quantised), bars[-1].beat * _seconds_a_tick(piece, quantised)
    pulse = _pulse(bars[-1], beat_seconds)
    has_time_to_pass = pulse < bars[-1].beat and beat_seconds >= _LEISURELY_SECONDS
    for track, instrument in sorted(instruments.items(), key=lambda entry: -entry[1].usual[1]):
        is_line, pitches = not instrument.plays_chords, nearest_pitches(wished, *instrument.limits)
        writer = Writer(pitches, is_line, span[0], pulse, has_passing_notes=is_line and has_time_to_pass)
        parts.append(DraftPart(track, role_of(piece.arrangement.parts[track]), instrument.usual, is_line, writer))
    are_lines = all(part.one_line for part in parts)
    # Bach has no chorales in compound time.
    four_part = HYMN.name if _is_compound(bars[-1]) or wishes.voice_rhythm != "free" else CHORALE.name
    has_piano = any(instrument.name == "Piano" for instrument in instruments.values())
    style = wishes.style or (four_part if are_lines else SONG.name if has_piano else piece.style)
    # The model learnt to write lines from voices, so each line gets the role of the voice in its register.
    parts = [
        part._replace(role=_role_for_model(part, style)) if part.one_line and (are_lines or part.writer) else part
        for part in parts
    ]
    chords = progression_of(piece.arrangement.chord_symbols)
    in_time = with_swing_of(piece, quantised, swing := find_swing(piece))
    onsets, first_note = np.unique(in_time.start, return_index=True)
    rests, pauses = _rests(quantised, bars[-1].beat), pauses_of(piece, quantised)
    played_end = without_legato_overhangs(piece).end.max()
    knots = np.append(onsets, in_time.end.max()), np.append(piece.start[first_note], played_end)
    heard, tied = _with_repeats_tied(quantised) if style_named(style).ties_repeated_notes else (quantised, None)
    return Draft(
        piece,
        dataclasses.replace(heard, style=style),
        tuple(parts),
        key,
        np.ones(len(piece), bool),
        span=span,
        rests=rests,
        chords=chords,
        hinted_chords=chords.over(cadences_of(quantised, wishes.scale, pauses)),
        accompanies=True,
        tied=tied,
        played=knots,
        swing=swing,
        pauses=pauses,
    )


def _with_outline(draft: Draft, wishes: Wishes) -> Draft:
    usual = _USUAL_ONSETS * TICKS_PER_QUARTER / bars_of(draft.quantised, draft.span[1])[-1].beat
    usual_onsets = [usual for part in draft.parts if part.writer]
    return outline_adding(draft, usual_onsets, wishes.density)


def _role_for_model(part: DraftPart, style: str) -> str:
    if not style_named(style).is_choral:
        return part.role if not part.writer else "voice" if part.usual[1] >= INSTRUMENTS["tenor"].usual[1] else "cello"
    return min(CHOIR, key=lambda instrument: abs(instrument.usual[1] - part.usual[1])).name.lower()


def _with_repeats_tied(quantised: Piece) -> tuple[Piece, Mask]:
    """Returns the piece with repeated pitches tied, and a mask of the notes that the longer ones now cover.

    The chorales that the model was trained on tie every repeated pitch.
    """
    order = np.lexsort((quantised.start, quantised.pitch, quantised.track))
    fields = quantised.track, quantised.pitch, quantised.start, quantised.end
    track, pitch, start, end = (field[order] for field in fields)
    repeats = np.append(False, (np.diff(track) == 0) & (np.diff(pitch) == 0) & (start[1:] - end[:-1] < _BREATH))
    # A quick note of another pitch in between is no breath.
    onsets, offset = np.unique(start + track * _FAR_APART), track * _FAR_APART
    repeats[1:] &= np.searchsorted(onsets, (end + offset)[:-1]) >= np.searchsorted(onsets, (start + offset)[1:])
    end[~repeats] = end[~np.roll(repeats, -1)]
    return dataclasses.replace(quantised, end=end[np.argsort(order)]), repeats[np.argsort(order)]


def _rests(quantised: Piece, beat: int) -> tuple[Ints, Ints]:
    """Returns the starts and ends of the piece's silences of a beat or more. New lines play through shorter ones."""
    order = np.argsort(quantised.start)
    silent_from, until = np.maximum.accumulate(quantised.end[order])[:-1], quantised.start[order][1:]
    is_rest = until - silent_from >= min(beat, TICKS_PER_QUARTER)
    return silent_from[is_rest], until[is_rest]


def _is_compound(bar: Bar) -> bool:
    return bar.beat != 4 * TICKS_PER_QUARTER // bar.metre[1]


def _seconds_a_tick(piece: Piece, quantised: Piece) -> float:
    played = np.ptp(seconds(piece.arrangement, [piece.start.min(), piece.end.max()]))
    return float(played / (quantised.end.max() - quantised.start.min()))


def _pulse(bar: Bar, beat_seconds: float) -> int:
    """Returns the shortest division of the beat, in ticks, that can still be sung."""
    divisions = (6, 3) if _is_compound(bar) else (4, 2)
    return next((bar.beat // count for count in divisions if beat_seconds / count >= _QUICKEST_SECONDS), bar.beat)


def _with_fixed_rhythm(draft: Draft, wishes: Wishes) -> Draft:
    """Returns a draft whose new voices have the rhythm that `add_voices` gives, so that only pitches are drawn."""
    arrangement = draft.piece.arrangement
    alone = dataclasses.replace(arrangement, parts=arrangement.parts[: -wishes.add_voices])
    chords = progression_of(arrangement.chord_symbols)
    notes = _split_at(constrain(dataclasses.replace(draft.piece, arrangement=alone), wishes), chords.start)
    for part in draft.parts:
        if part.writer:
            fits = (notes.piece.track == part.track) & (notes.allowed & part.writer.pitches).any(1)
            notes.allowed[fits] &= part.writer.pitches
    quantised = dataclasses.replace(notes.quantised, style=draft.quantised.style)
    return Draft(
        dataclasses.replace(notes.piece, arrangement=arrangement),
        quantised,
        tuple(part._replace(writer=None) for part in draft.parts),
        draft.key,
        notes.kept,
        restrict_to_chords(notes.allowed, notes.piece, quantised, chords),
        chords=chords,
        hinted_chords=chords.over(cadences_of(take(quantised, notes.kept), wishes.scale, draft.pauses)),
        accompanies=True,
    )


def _split_at(notes: Constrained, ticks: Ints) -> Constrained:
    """Returns the notes, with each new one split at any of these quantised ticks that it is held across."""
    piece, quantised, allowed, kept = notes
    note, tick = held_across(quantised, ticks)
    split, note = split_at(quantised, note[~kept[note]], tick[~kept[note]])
    scale = ((piece.end - piece.start) / (quantised.end - quantised.start))[note]
    start, end = (
        piece.start[note] + np.rint((times - quantised.start[note]) * scale).astype(np.int64)
        for times in (split.start, split.end)
    )
    return Constrained(dataclasses.replace(take(piece, note), start=start, end=end), split, allowed[note], kept[note])
