"""Gives the cadences of added voices the third that the sampler may leave out, with few voices or a low tune."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.pieces import NUM_PITCHES, Mask, Piece
from data_pipeline.music.sonorities import THIRD_ABOVE_BASS, classes_above
from walder_jax.composing.drafts.draft import Draft


def with_thirds(new: Piece, draft: Draft) -> Piece:
    """Returns the new notes with a third under each fermata and in the last chord.

    The voice that lies nearest moves to it. A third makes no fifth or octave there, and so no parallels.
    """
    for start, end, is_third in _cadences(draft):
        heard = np.concatenate([each.pitch[_sounds_up_to(each, end)] for each in (draft.quantised, new)])
        if is_third[heard].any():
            continue
        moves = [
            (abs(pitch - new.pitch[note]), new.track[note], pitch)
            for note in np.flatnonzero(_sounds_up_to(new, end) & np.isin(new.track, _inner_voices(draft)))
            for pitch in np.flatnonzero(draft.free_rhythms[new.track[note]].pitches & is_third)
            if pitch > heard.min()
        ]
        if moves:
            _, track, pitch = min(moves)
            new = _singing(new, track, int(pitch), start, end)
    return new


def restrict_to_thirds(allowed: Mask, notes: Piece, draft: Draft) -> Mask:
    """Returns the pitches that `notes` in a fixed rhythm may take, with a lone inner voice held to each such third.

    Among more voices, the rules see to it.
    """
    allowed, voices = allowed.copy(), _inner_voices(draft)
    if len(voices) != 1:
        return allowed
    for start, end, is_third in _cadences(draft):
        thirds = draft.free_rhythms[voices[0]].pitches & is_third
        is_given = is_third[draft.quantised.pitch[_sounds_up_to(draft.quantised, end)]].any()
        if thirds.any() and not is_given:
            allowed[(notes.track == voices[0]) & (notes.start < end) & (notes.end > start)] = thirds
    return allowed


def _cadences(draft: Draft) -> Iterator[tuple[int, int, Mask]]:
    """Yields the start and end of each fermata and of the last note, and a mask of the thirds of its hinted chord."""
    chords = draft.hinted_chords
    for start, end in (*draft.pauses, (int(draft.quantised.start.max()), draft.span[1])):
        chord = np.searchsorted(chords.start, start, "right") - 1
        if chord >= 0 and (third := THIRD_ABOVE_BASS[classes_above(chords.tones[chord], chords.bass[chord])]):
            yield start, end, (np.arange(NUM_PITCHES) - chords.bass[chord]) % 12 == third


def _inner_voices(draft: Draft) -> list[int]:
    """Returns the tracks of the new lines that are neither the bass nor, over a given bass, the tune."""
    lowest = min(draft.parts, key=lambda part: part.middle).track
    outer = (lowest, draft.parts[draft.top_part].track) if lowest in draft.quantised.track else (lowest,)
    return [track for track in draft.free_lines if track not in outer]


def _sounds_up_to(notes: Piece, tick: int) -> Mask:
    return (notes.start < tick) & (tick <= notes.end)


def _singing(new: Piece, track: int, pitch: int, start: int, end: int) -> Piece:
    """Returns the notes with one voice on a pitch between two ticks."""
    note, tick = held_across(new, np.array([start, end]))
    is_own = new.track[note] == track
    new, _ = split_at(new, note[is_own], tick[is_own])
    is_inside = (new.track == track) & (new.start >= start) & (new.end <= end)
    return dataclasses.replace(new, pitch=np.where(is_inside, pitch, new.pitch))
