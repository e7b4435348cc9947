"""A rhythm for new voices under a melody or over a bass."""

import dataclasses
from typing import Literal

import numpy as np

from data_pipeline.encoding.quantised_view import quantise_timing, trim_melody_overlaps
from data_pipeline.encoding.rhythm_features import beat_length
from data_pipeline.errors import DataError, WalderError, require_one_of
from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, joined, take
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import bar_number, beat_starts
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.new_tracks import first_free_track, with_added_parts
from data_pipeline.requests.outer_lines import outer_line, overlaps

VoiceRhythm = Literal["free", "notes", "beats"]
# These rhythms are fixed before any pitch is drawn. In a "free" one, the parts model draws the rhythm too.
VOICE_RHYTHMS = ("notes", "beats")
ALL_VOICE_RHYTHMS = ("free", *VOICE_RHYTHMS)
MAX_VOICES = 8
_SHORTEST_HARMONISED = TICKS_PER_QUARTER // 6
# In semitones, between the placeholder pitches of two voices.
_SPACING = 5
# The new voices' share of the melody's velocity.
_LOUDNESS = 0.85


def add_voices(
    piece: Piece, count: int, rhythm: VoiceRhythm = "notes", pitches: Mask | None = None, above: bool = False
) -> tuple[Piece, Piece]:
    """Returns the piece with new voices under its top line: as it was played, and with quantised timing for a model.

    The new notes have placeholder pitches, for a sampler to replace.

    Args:
      piece: the melody, alone or with other parts.
      count: how many voices to add. Each is a named part on its own track.
      rhythm: "notes" gives a chord to each melody note but the quickest, and "beats" one to each beat.
      pitches: a mask of the 128 pitches that the new notes may take. By default, all.
      above: the voices go over the bottom line instead.
    """
    if not len(piece):
        raise DataError(f"{piece.name} has no melody to add voices to. Give a piece with notes.")
    require_voices(count)
    require_one_of(VOICE_RHYTHMS, rhythm, "rhythm")
    if rhythm == "beats":
        require_workable_length(piece)
    quantised = trim_melody_overlaps(quantise_timing(piece))
    melody = outer_line(quantised, "bottom" if above else "top")
    start, end = _chord_times(quantised, quantised.start[melody], quantised.end[melody], rhythm)
    choices = np.arange(NUM_PITCHES) if pitches is None else np.flatnonzero(pitches)
    # Voices over a bass are those under a melody, upside down.
    sign = -1 if above else 1
    heights, choices = sign * quantised.pitch, np.sort(sign * choices)
    ceiling = np.zeros(len(start), np.int64)
    for height in np.unique(heights[melody])[::-1]:
        here = melody & (heights == height)
        ceiling[overlaps(start, end, quantised.start[here], quantised.end[here])] = height
    if ceiling.min() <= choices[0]:
        bar = bar_number(piece.arrangement, start[ceiling.argmin()], quantised.start.min())
        line, limit = pitch_name(sign * int(ceiling.min())), pitch_name(sign * int(choices[0]))
        cause = f"the top line falls to {line}, and new notes may go no lower than {limit}"
        if above:
            cause = f"the bass rises to {line}, and new notes may go no higher than {limit}"
        raise ConstraintError(f"{piece.name}, bar {bar}: {cause}. Widen the pitch range, or give the melody alone.")
    placeholders = (sign * _placeholder_pitches(ceiling, count, choices))[::sign].ravel()

    # The new voices follow the player: a chord that belongs with a melody note starts exactly with it.
    meant, played = take(quantised, melody), take(piece, melody)
    as_played = TimeMap.between(meant, played, max(played.end.max(), played.start.max() + 1))
    onsets, first_note = np.unique(meant.start, return_index=True)
    velocity = np.ceil(np.interp(start, onsets, played.velocity[first_note]) * _LOUDNESS).astype(np.int64)

    first_track = first_free_track(piece)
    arrangement = with_added_parts(piece, melody, first_track, count, above)

    def with_voices(old: Piece, chord_start: Ints, chord_end: Ints) -> Piece:
        voices = Piece(
            "voices",
            track=first_track + np.repeat(np.arange(count), len(start)),
            pitch=placeholders,
            start=np.tile(chord_start, count),
            end=np.tile(np.maximum(chord_end, chord_start + 1), count),
            velocity=np.tile(velocity, count),
        )
        return dataclasses.replace(joined(old, voices), arrangement=arrangement, style="")

    return with_voices(piece, as_played.apply(start), as_played.apply(end)), with_voices(quantised, start, end)


def require_voices(count: int) -> None:
    """Raises WalderError unless that many voices can be added."""
    if not 1 <= count <= MAX_VOICES:
        raise WalderError(f"Cannot add {count} voices. Ask for 1 to {MAX_VOICES}.")


def restruck(piece: Piece) -> Piece:
    """Returns the piece with its held notes struck again at every onset: the texture that `add_voices` asks for.

    The JSB files tie every repeated pitch, so a model that knows only them never repeats one.
    """
    notes, _ = split_at(piece, *held_across(piece, np.unique(piece.start)))
    return Piece(piece.name, notes.track, notes.pitch, notes.start, notes.end, notes.velocity)


def _placeholder_pitches(ceiling: Ints, count: int, choices: Ints) -> Ints:
    """Returns pitches under each ceiling, a row a voice. They fix each chord's order, so they must be allowed ones."""
    voice, room = np.arange(count)[:, None], np.searchsorted(choices, ceiling)[None]
    spaced = np.searchsorted(choices, ceiling[None] - _SPACING * (voice + 1), "right") - 1
    apart = np.minimum(np.maximum(spaced, count - 1 - voice), room - 1 - voice)
    return choices[np.maximum(apart, 0)]


def _chord_times(quantised: Piece, start: Ints, end: Ints, rhythm: VoiceRhythm) -> tuple[Ints, Ints]:
    """Returns the start and end of each new chord. It lasts until the next one, or until the melody rests."""
    onsets, ends = np.unique(start), np.unique(end)
    rests = ends[~overlaps(ends, ends + 1, start, end)]
    if rhythm == "beats":
        stretch = beat_length(np.unique(quantised.start)) / TICKS_PER_QUARTER
        beats = np.rint(beat_starts(quantised.arrangement, ends[-1] / stretch) * stretch).astype(np.int64)
        times = beats[overlaps(beats, beats + 1, start, end)]
        if quantised.arrangement.lyrics:
            # A phrase that enters between two beats has words there too.
            times = np.union1d(times, onsets[~overlaps(onsets - 1, onsets, start, end)])
    else:
        times = onsets[np.diff(onsets, append=ends[-1]) >= _SHORTEST_HARMONISED]
    # A part with a single note would be dropped when the file is read back.
    if len(times) < 2:
        times = onsets
    next_rest = rests[np.searchsorted(rests, times, side="right")]
    return times, np.minimum(np.append(times[1:], ends[-1]), next_rest)
