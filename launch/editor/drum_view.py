"""The drums as the editor's page needs them: one more part, whose notes are the hits and whose rows are lanes."""

from typing import Any

import numpy as np

from data_pipeline.formats.musicxml.builder.drums import drum_of
from data_pipeline.music import drum_kit
from data_pipeline.music.drum_kit import KIT
from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Piece
from data_pipeline.render.pages.inline_roll import milliseconds
from data_pipeline.render.pages.played_notes import DRUM_TRACK

DRUM_COLOUR = "colour-drums"
# A drum rings on by itself, so every hit is shown this long.
_SHOWN_TICKS = TICKS_PER_QUARTER // 4
_COMMON_STROKES = (drum_kit.SIDE_STICK, drum_kit.PEDAL_HI_HAT, drum_kit.RIDE_BELL)
# The letters that type a drum. Where it can, each has the drum that stands at its place on a staff.
_LETTERS = {
    drum_kit.KICK: "f",
    drum_kit.SNARE: "c",
    drum_kit.HI_HAT: "g",
    drum_kit.FLOOR_TOM: "b",
    drum_kit.HIGH_TOM: "e",
    drum_kit.CRASH: "a",
    drum_kit.RIDE: "d",
}


def all_lanes() -> list[dict[str, Any]]:
    """Returns a lane for each key: upward through the kit, and then for all other percussion."""
    letters = {KIT[drum].keys[0]: letter for drum, letter in _LETTERS.items()}
    in_the_kit = sorted(drum_kit.DRUM_AND_STROKE, key=drum_kit.DRUM_AND_STROKE.__getitem__)
    usual = [drum.keys[0] for drum in KIT]
    return [
        {
            "key": key,
            "name": f"{drum_of(GENERAL_KEYS[key]).name} edge" if key in GENERAL_KEYS else drum_of(key).name,
            "letter": letters.get(key),
            "isOfTheKit": key in drum_kit.DRUM_AND_STROKE,
            "isUsual": key in usual,
            "isCommon": key in usual or key in _COMMON_STROKES,
        }
        for key in dict.fromkeys([*in_the_kit, *range(NUM_PITCHES)])
    ]


def hit_views(piece: Piece, before: Piece | None) -> list[dict[str, Any]]:
    """Returns each hit with the fields of a note, and its velocity. It is new unless it sounds just so `before`."""
    old = {hit[:3] for hit in (piece if before is None else before).hits}
    ticks = np.array([hit.tick for hit in piece.hits], np.int64)
    starts, ends = milliseconds(piece, ticks).tolist(), milliseconds(piece, ticks + _SHOWN_TICKS).tolist()
    return [
        {
            "track": DRUM_TRACK,
            "pitch": hit.key,
            "tick": hit.tick,
            "endTick": hit.tick + _SHOWN_TICKS,
            "start": start,
            "end": end,
            "name": drum_of(hit.key).name,
            "kind": f"track-{DRUM_TRACK} {DRUM_COLOUR} {'kept' if hit[:3] in old else 'new'}",
            "surprise": None,
            "velocity": hit.velocity,
        }
        for hit, start, end in zip(piece.hits, starts, ends, strict=True)
    ]
