"""Adding voices or parts to the `from_tracks` alone: the other tracks are left out of the draft, and then put back."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import Mask, Piece, joined, take
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.jobs.selection import span_of_bars


def heard_notes(piece: Piece, from_tracks: Sequence[int]) -> Mask:
    """Returns a mask of the notes of `from_tracks`, or of all notes if that names none."""
    return np.isin(piece.track, from_tracks) | (not len(from_tracks))


def heard_only(piece: Piece, quantised: Piece, wishes: Wishes) -> tuple[Piece, Piece, Wishes]:
    """Returns a piece and its quantised view with only the `heard_notes`, and wishes that mean the same bars there."""
    if (is_heard := heard_notes(piece, wishes.from_tracks)).all():
        return piece, quantised, wishes
    heard, add_bars = take(quantised, is_heard), None
    if wishes.add_bars:
        # Without the other tracks, the piece may end sooner, and its first bar may gain or lose its upbeat.
        begin, end = span_of_bars(quantised, *wishes.bar_range("add_bars"))
        if not (bars := [bar for bar in bars_of(heard, int(heard.end.max())) if begin <= bar.start < end]):
            raise ConstraintError(f"`from_tracks` end before `add_bars={wishes.add_bars}`. Choose bars with notes.")
        add_bars = f"{bars[0].number}:{bars[-1].number}"
    return take(piece, is_heard), heard, dataclasses.replace(wishes, add_bars=add_bars, keep_tracks=())


def with_unheard_tracks(sample: Piece, kept: Mask, source: Piece) -> tuple[Piece, Mask]:
    """Returns all notes of the source and then the sample's new ones, and a mask of the former."""
    if kept.sum() == len(source):
        return sample, kept
    markings = {name: getattr(source.arrangement, name) for name in ("spellings", "bends", "expressions")}
    piece, arrangement = joined(source, take(sample, ~kept)), dataclasses.replace(sample.arrangement, **markings)
    return dataclasses.replace(piece, arrangement=arrangement), np.arange(len(piece)) < len(source)
