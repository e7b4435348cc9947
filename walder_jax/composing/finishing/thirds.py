"""Gives the cadences of added voices the third that the sampler left out, as it may with few voices or a low tune."""

import dataclasses

import numpy as np

from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.pieces import Piece
from data_pipeline.music.sonorities import THIRD_ABOVE_BASS, classes_above
from walder_jax.composing.drafts.draft import Draft


def with_thirds(new: Piece, draft: Draft) -> Piece:
    """Returns the new notes with a third under each fermata and in the last chord.

    The voice that lies nearest moves to it. A third makes no fifth or octave there, and so no parallels.
    """
    old, lowest = draft.quantised, min(draft.parts, key=lambda part: part.middle).track
    chords, movable = draft.hinted_chords, set(draft.free_lines) - {lowest}
    if lowest in old.track:
        # Over a given bass, the top voice is the tune.
        movable -= {draft.parts[draft.top_part].track}
    for start, end in (*draft.pauses, (int(old.start.max()), draft.span[1])):
        started = np.flatnonzero(chords.start <= start)
        if not len(started):
            continue
        tones, bass = chords.tones[started[-1]], chords.bass[started[-1]]
        third = THIRD_ABOVE_BASS[classes_above(tones, bass)]
        heard = np.concatenate([each.pitch[(each.start < end) & (end <= each.end)] for each in (old, new)])
        if not third or (bass + third) % 12 in heard % 12:
            continue
        moves = [
            (abs(pitch - new.pitch[note]), new.track[note], pitch)
            for note in np.flatnonzero((new.start < end) & (end <= new.end) & np.isin(new.track, list(movable)))
            for pitch in np.flatnonzero(draft.free_rhythms[new.track[note]].pitches)
            if (pitch - bass) % 12 == third and pitch > heard.min()
        ]
        if moves:
            _, track, pitch = min(moves)
            new = _singing(new, track, int(pitch), start, end)
    return new


def _singing(new: Piece, track: int, pitch: int, start: int, end: int) -> Piece:
    """Returns the notes with one voice on a pitch between two ticks."""
    note, tick = held_across(new, np.array([start, end]))
    is_own = new.track[note] == track
    new, _ = split_at(new, note[is_own], tick[is_own])
    is_inside = (new.track == track) & (new.start >= start) & (new.end <= end)
    return dataclasses.replace(new, pitch=np.where(is_inside, pitch, new.pitch))
