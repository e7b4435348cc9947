"""Between notes with exact times and piano rolls."""

import numpy as np
from numpy.typing import NDArray

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_FRAME, Ints, Piece, Roll, check_notes


def to_roll(piece: Piece, ticks_per_frame: int = TICKS_PER_FRAME) -> Roll:
    """Returns the piece as a piano roll, with starts and ends rounded to the nearest frame.

    A note too short for that keeps the frame that it starts in.
    """
    start, end = _frames_of_notes(piece, ticks_per_frame)
    frames = int(end.max(initial=0))
    try:
        limits.FRAMES.check(frames)
        changes = np.zeros((frames + 1, NUM_PITCHES), np.int16)
        np.add.at(changes, (start, piece.pitch), 1)
        np.add.at(changes, (end, piece.pitch), -1)
        sounding = np.cumsum(changes, 0, out=changes)[:-1] != 0
        limits.ROLL_NOTES.check(int(np.count_nonzero(sounding)))
    except DataError as error:
        raise DataError(f"{piece.name} cannot be put on a grid: {error}") from error
    return Roll(piece.name, np.nonzero(sounding)[1].astype(np.int64), sounding.sum(1, np.int64), ticks_per_frame)


def to_matrix(piece: Piece, ticks_per_frame: int = TICKS_PER_FRAME, onsets: bool = False) -> NDArray[np.uint8]:
    """Returns the frames of `to_roll` as [frame, 128] velocities, with 0 for silence. Of a unison, the louder counts.

    With `onsets`, a note shows in its first frame alone, which tells a repeated note from a held one.
    """
    check_notes(piece, "made into a matrix")
    matrix = np.zeros((len(to_roll(piece, ticks_per_frame)), NUM_PITCHES), np.uint8)
    start, end = _frames_of_notes(piece, ticks_per_frame)
    if onsets:
        end = start + 1
    for note in np.argsort(piece.velocity):
        matrix[start[note] : end[note], piece.pitch[note]] = piece.velocity[note]
    return matrix


def to_piece(roll: Roll) -> Piece:
    """Returns the roll as a piece of one part, in which a pitch that sounds in consecutive frames is one note."""
    frame = np.repeat(np.arange(len(roll)), roll.sizes)
    order = np.lexsort((frame, roll.pitch))
    pitch, frame = roll.pitch[order], frame[order]
    begins = (np.diff(pitch, prepend=-1) != 0) | (np.diff(frame, prepend=-1) != 1)
    pitch, start, end = pitch[begins], frame[begins], frame[np.roll(begins, -1)] + 1
    order = np.lexsort((pitch, start))
    ticks = roll.ticks_per_frame
    return Piece.from_notes(pitch[order], start[order] * ticks, end[order] * ticks, name=roll.name)


def _frames_of_notes(piece: Piece, ticks_per_frame: int) -> tuple[Ints, Ints]:
    """Returns each note's first frame, and the one after its last."""
    if not isinstance(ticks_per_frame, int | np.integer) or ticks_per_frame < 1:
        raise DataError(f"A frame cannot last {ticks_per_frame} ticks. Give an integer, such as 600 for a sixteenth.")
    start, end = ((times + ticks_per_frame // 2) // ticks_per_frame for times in (piece.start, piece.end))
    short = start == end
    start = np.where(short, piece.start // ticks_per_frame, start)
    return start, np.where(short, start + 1, end)
