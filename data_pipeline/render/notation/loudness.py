"""How loud a score's notes and parts are, so that every program plays them in the piece's balance.

Programs differ in what they heed: a note's `dynamics`, a <sound>, or only a printed mark. So a part may get all three.
"""

import dataclasses

import numpy as np

from data_pipeline.formats.score.levels import VELOCITIES
from data_pipeline.music.pieces import Piece
from data_pipeline.render.pages.played_notes import Controls

# From one printed mark to the next, in velocity.
DYNAMIC_STEP = VELOCITIES["f"] - VELOCITIES["mf"]
_LOUDEST = 127


def with_volumes_in_velocities(piece: Piece) -> Piece:
    """Returns the piece with each note as much softer as the volume and expression of its channel make it.

    A part at the highest volume keeps its velocities.
    """
    controls, gain = Controls(piece), np.ones(len(piece))
    for track, part in enumerate(piece.arrangement.parts):
        line, notes = (controls.channels.port(part.file_track), part.channel), np.flatnonzero(piece.track == track)
        times = zip(piece.start[notes].tolist(), piece.end[notes].tolist(), strict=True)
        amplitudes = [controls.level_and_pan(line, start, end, _LOUDEST)[0] for start, end in times]
        usual, _ = controls.level_and_pan(None, 0, 0, _LOUDEST)
        # An amplitude goes with the square of a velocity.
        gain[notes] = np.sqrt(np.array(amplitudes) / usual)
    highest = max((np.median(gain[piece.track == track]) for track in np.unique(piece.track)), default=0)
    if not highest:
        return piece
    velocity = np.rint(piece.velocity * gain / highest).clip(1, _LOUDEST)
    return dataclasses.replace(piece, velocity=velocity.astype(np.int64))
