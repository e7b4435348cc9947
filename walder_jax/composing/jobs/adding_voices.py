"""The drafts that add voices: under a tune, over a bass, or as the rest of a choir."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.choirs import CHOIRS, voices_around
from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.general_midi import VOICES
from data_pipeline.music.instruments import INSTRUMENTS, Instrument
from data_pipeline.music.intervals import TONE
from data_pipeline.music.pieces import Ints, Part, Piece, take
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.styles import HYMN
from data_pipeline.requests.added_voices import require_voices
from data_pipeline.requests.given_line import GivenLine
from data_pipeline.requests.new_tracks import first_free_track, with_added_parts, with_new_parts
from data_pipeline.requests.outer_lines import outer_line
from data_pipeline.requests.wishes import Constrained, Wishes, constrain
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.drafts.thirds import restrict_to_thirds
from walder_jax.composing.jobs.adding import LEAST_APART, draft_with_free_parts, with_parts_of, with_wished_chords
from walder_jax.composing.jobs.casting import tune_of, with_line_in_its_voice
from walder_jax.composing.jobs.heard_tracks import heard_notes, heard_only
from walder_jax.composing.jobs.outlines import outline_adding
from walder_jax.composing.jobs.varying import restrict_to_chords

# In semitones. An inner voice rises a little above its usual range, to stay this near the line above it.
_USUALLY_APART, _MOST_RISE = 6, 4
# A note of the top line that lies further under its median is a bass note, which shows where the melody rests.
_WIDEST_DIP = 19


def draft_voices(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft that adds `wishes.add_voices` voices under a tune or over a bass, in `wishes.voice_rhythm`."""
    require_voices(wishes.add_voices)
    is_bass = wishes.is_over_a_bass(piece)
    piece, quantised = with_wished_chords(piece, wishes)
    is_heard = heard_notes(quantised, wishes.from_tracks)
    is_outer = np.zeros(len(quantised), bool)
    is_outer[is_heard] = outer_line(take(quantised, is_heard), "bottom" if is_bass else "top")
    line = take(quantised, is_outer & (quantised.pitch >= np.median(quantised.pitch[is_outer]) - _WIDEST_DIP))

    first_track = first_free_track(piece)
    piece = with_parts_of(piece, with_added_parts(quantised, is_outer, first_track, wishes.add_voices, is_bass))
    parts = piece.arrangement.parts[first_track:]
    if is_bass:
        return _draft(piece, quantised, _voices_over(line, parts), wishes, ceiling=None)
    return _draft(piece, quantised, list(_voices_under(line, parts)), wishes, ceiling=line)


def draft_choir(piece: Piece, wishes: Wishes) -> Draft:
    """Returns a draft in which one voice of `wishes.choir` has the tune, and the others are added."""
    choir = wishes.choir
    assert choir
    piece, quantised = with_wished_chords(with_line_in_its_voice(piece, wishes), wishes)
    track, casting = tune_of(piece, wishes, choir)
    tune = take(quantised, quantised.track == track)
    voices = voices_around(choir, casting.voice, int(np.median(tune.pitch)))
    piece = with_parts_of(piece, with_new_parts(piece, first_free_track(piece), [voice[:2] for voice in voices]))
    if choir == "TTBB" and not wishes.style:
        # A chorale's passing notes would crowd so narrow a compass.
        wishes = dataclasses.replace(wishes, style=HYMN.name)
    if casting.voice:
        return _draft(piece, quantised, voices, wishes, ceiling=None)
    # Where the tune dips, the next voice may have to take the chord's third above it.
    ceiling = dataclasses.replace(tune, pitch=np.maximum(tune.pitch, CHOIRS[choir][1].middle + TONE))
    return _draft(piece, quantised, voices, wishes, ceiling)


def _draft(
    piece: Piece, quantised: Piece, voices: Sequence[Instrument], wishes: Wishes, ceiling: Piece | None
) -> Draft:
    """Returns the draft in which the voices sing the piece's last parts, under the line of any `ceiling`."""
    by_track = dict(enumerate(voices, len(piece.arrangement.parts) - len(voices)))
    heard, quantised, wishes = heard_only(piece, quantised, wishes)
    draft = dataclasses.replace(draft_with_free_parts(heard, quantised, by_track, wishes), all_tracks=piece)
    if wishes.voice_rhythm != "free":
        return _with_fixed_rhythm(draft, wishes, is_around=bool(wishes.choir and ceiling is None))
    draft = outline_adding(draft, wishes.density)
    return draft if ceiling is None else _with_ceiling(draft, ceiling)


def _voices_over(bass: Piece, parts: Sequence[Part]) -> list[Instrument]:
    """Returns a voice for each part from the top down, with its range moved to lie over the line below it."""
    middle_below, voices = int(np.median(bass.pitch)), []
    for part in reversed(parts):
        voice = _voice_of(part)
        (lowest, highest), middle = voice.limits, max(voice.middle, middle_below + LEAST_APART)
        # A voice that is pushed up from its place, as over a bass in the treble clef, keeps its compass.
        rise = max(middle - voice.middle - _MOST_RISE, 0)
        voices.append(voice._replace(limits=(lowest + rise, highest + rise)).centred_on(middle))
        middle_below = middle
    return voices[::-1]


def _voices_under(melody: Piece, parts: Sequence[Part]) -> Iterator[Instrument]:
    """Yields a voice for each part from the top down, with its range moved to lie under the line above it."""
    middle_above = int(np.median(melody.pitch))
    for number, part in enumerate(parts, 1):
        voice = _voice_of(part)
        lowest, highest = voice.limits
        if melody.pitch.min() < lowest:
            voice = voice._replace(limits=(melody.pitch.min() - LEAST_APART * number, highest))
        middle = voice.middle
        if number < len(parts):
            middle = int(np.clip(middle_above - _USUALLY_APART, middle, middle + _MOST_RISE))
        middle_above = min(middle, middle_above - LEAST_APART)
        yield voice.centred_on(middle_above)


def _voice_of(part: Part) -> Instrument:
    """Returns the voice that the part is named after, limited to the range of the instrument that plays it."""
    voice = INSTRUMENTS[part.name.split()[0].lower()]
    for instrument in INSTRUMENTS.values():
        if instrument.program == part.program and part.program not in VOICES:
            (low, high), (lowest, highest) = voice.limits, instrument.limits
            return voice._replace(limits=(max(low, lowest), min(high, highest)))
    return voice


def _with_ceiling(draft: Draft, melody: Piece) -> Draft:
    """Returns a draft whose new notes stay under the melody. Raises ConstraintError if some voice cannot."""
    floor = max(int(rhythm.pitches.argmax()) for rhythm in draft.free_rhythms.values())
    lowest_note = melody.pitch.argmin()
    if melody.pitch[lowest_note] < floor:
        raise draft.refusal(
            melody.start[lowest_note],
            f"the top line falls to {pitch_name(melody.pitch.min())}, and a new voice may go no lower than "
            f"{pitch_name(floor)}. Widen `pitch_range`.",
        )
    order = np.lexsort((melody.pitch, melody.start))
    return dataclasses.replace(draft, ceiling=(melody.start[order], melody.pitch[order]))


def _with_fixed_rhythm(draft: Draft, wishes: Wishes, is_around: bool) -> Draft:
    """Returns a draft whose new voices have the rhythm that `add_voices` gives, so that only pitches are drawn.

    Voices that lie `is_around` the tune may be on either side of it.
    """
    arrangement, count = draft.piece.arrangement, len(draft.free_rhythms)
    given: GivenLine = "bass" if wishes.is_over_a_bass(draft.piece) else "tune"
    # `constrain` adds the new voices' parts itself.
    without_voices = dataclasses.replace(arrangement, parts=arrangement.parts[:-count])
    as_voices = dataclasses.replace(wishes, choir=None, add_voices=count, given=given)
    notes = constrain(dataclasses.replace(draft.piece, arrangement=without_voices), as_voices)
    piece, quantised, allowed, kept = _struck_again_at(notes, draft.chords.start)
    if is_around:
        allowed[~kept] = True
    for track, rhythm in draft.free_rhythms.items():
        can_stay_in_range = (piece.track == track) & (allowed & rhythm.pitches).any(1)
        allowed[can_stay_in_range] &= rhythm.pitches
    if draft.needs_thirds:
        allowed = restrict_to_thirds(allowed, quantised, draft)
    return Draft(
        dataclasses.replace(piece, arrangement=arrangement),
        dataclasses.replace(quantised, style=draft.style.name),
        draft.parts,
        draft.keys,
        kept,
        restrict_to_chords(allowed, piece, quantised, draft.chords),
        chords=draft.chords,
        hinted_chords=draft.hinted_chords,
        accompanies=True,
        all_tracks=draft.all_tracks,
        copies_repeats=draft.copies_repeats,
    )


def _struck_again_at(notes: Constrained, ticks: Ints) -> Constrained:
    """Returns the notes, with each new one split at any of these quantised ticks that it is held across."""
    piece, quantised, allowed, kept = notes
    held, tick = held_across(quantised, ticks)
    is_new = ~kept[held]
    split, origin = split_at(quantised, held[is_new], tick[is_new])
    stretch = ((piece.end - piece.start) / (quantised.end - quantised.start))[origin]

    def as_played(times: Ints) -> Ints:
        return piece.start[origin] + np.rint((times - quantised.start[origin]) * stretch).astype(np.int64)

    played = dataclasses.replace(take(piece, origin), start=as_played(split.start), end=as_played(split.end))
    return Constrained(played, split, allowed[origin], kept[origin])
