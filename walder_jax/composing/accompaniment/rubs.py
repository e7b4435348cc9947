"""Makes the notes of a chord give way to a tune that is a semitone or a minor ninth from them on a beat."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import Stroke
from walder_jax.composing.accompaniment.chord_voicings import needed_classes, rubs
from walder_jax.composing.accompaniment.stretches import Stretch

# A stroke and its pitch.
Note = tuple[Stroke, int]


def giving_way(notes: Sequence[Note], stretch: Stretch) -> list[Note]:
    """Returns the notes of a stretch, without those that the tune would rub against.

    A needed tone is played until the tune comes. If it would never be heard, it waits until the tune has moved on, or
    else sounds against it. A broken chord takes another of its notes, to keep its rhythm. The bass is always played.
    In a band, neither it nor a needed tone sounds against the tune.
    """
    bass = None if stretch.has_bass or stretch.in_a_band else min(pitch for _, pitch in notes)
    needed = needed_classes(stretch.chord)
    played, left_out = [], []
    for stroke, pitch in notes:
        clear = _clear_part(stroke, pitch, stretch)
        if pitch == bass or clear == stroke:
            played.append((stroke, pitch))
        elif clear and clear.start == stroke.start and has_class(needed, pitch):
            played.append((clear, pitch))
        else:
            left_out.append((stroke, pitch))

    lost = needed & ~classes_of([pitch for _, pitch in played])
    late = [(_clear_part(stroke, pitch, stretch), pitch) for stroke, pitch in left_out if has_class(lost, pitch)]
    played += [(clear, pitch) for clear, pitch in late if clear]
    lost &= ~classes_of([pitch for _, pitch in played])
    if not stretch.in_a_band:
        played += [(stroke, pitch) for stroke, pitch in left_out if has_class(lost, pitch)]

    for stroke, pitch in left_out:
        if not any(its.start == stroke.start and other != bass for its, other in played):
            others = sorted({other for _, other in notes if other != bass})
            clear_ones = [other for other in others if _clear_part(stroke, other, stretch) == stroke]
            if clear_ones:
                played.append((stroke, min(clear_ones, key=lambda other: abs(other - pitch))))
    return played


def _clear_part(stroke: Stroke, pitch: int, stretch: Stretch) -> Stroke | None:
    """Returns the first part of a stroke in which its pitch does not rub against the tune, if there is one."""
    tune, start = stretch.tune, stroke.start
    rubbing = rubs(tune.pitch, np.array(pitch)) & (tune.start < stroke.end)
    for begins, ends in sorted(zip(tune.start[rubbing].tolist(), tune.end[rubbing].tolist(), strict=True)):
        if begins > start:
            return stroke._replace(start=start, end=begins)
        start = max(start, ends)
    return stroke._replace(start=start) if start < stroke.end else None
