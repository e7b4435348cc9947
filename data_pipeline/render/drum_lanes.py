"""The rows in which pictures show a piece's hits."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.formats.musicxml.builder.drums import drum_of
from data_pipeline.music.drum_kit import DRUM_AND_STROKE, KIT, NUM_DRUMS
from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.pieces import Hit, Ints, Mask, Piece


def drum_lanes(hits: Sequence[Hit]) -> tuple[list[str], Ints]:
    """Returns the name of each row from the bottom, and the row of each hit. Other percussion is above the kit."""
    keys = (GENERAL_KEYS.get(hit.key, hit.key) for hit in hits)
    drums = [DRUM_AND_STROKE[key][0] if key in DRUM_AND_STROKE else NUM_DRUMS + key for key in keys]
    shown, rows = np.unique(np.array(drums, np.int64), return_inverse=True)
    return [KIT[n].name if n < NUM_DRUMS else drum_of(n - NUM_DRUMS).name.lower() for n in shown.tolist()], rows


def kept_hits(piece: Piece, original: Piece | None) -> Mask:
    """Returns a mask of the piece's hits that its original has too."""
    old = {(hit.tick, hit.key, hit.velocity) for hit in original.hits} if original is not None else set()
    return np.array([(hit.tick, hit.key, hit.velocity) in old for hit in piece.hits], bool)
