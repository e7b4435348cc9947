"""Notes of one pitch that overlap in one part, as in legato playing, and how a model hears them."""

import collections
import dataclasses

import numpy as np

from data_pipeline.music.pieces import Mask, Piece, note_keys, take


def cut_at_restrikes(piece: Piece) -> Piece:
    """Returns the same notes, each ended where its part next strikes its pitch. Notes struck together both stay."""
    strikes, strike_of_note = np.unique(
        np.stack([piece.track, piece.pitch, piece.start], 1), axis=0, return_inverse=True
    )
    is_struck_again = (strikes[1:, :2] == strikes[:-1, :2]).all(1)
    restrike = np.full(len(strikes), np.iinfo(np.int64).max)
    restrike[:-1][is_struck_again] = strikes[1:, 2][is_struck_again]
    end = np.minimum(piece.end, restrike[strike_of_note.ravel()])
    return piece if np.array_equal(end, piece.end) else dataclasses.replace(piece, end=end)


def doubles(piece: Piece) -> Mask:
    """Returns a mask of the notes that have the part, pitch and start of another. The longest of each is not in it."""
    order = np.lexsort((-piece.end, piece.start, piece.pitch, piece.track))
    strikes = np.stack([piece.track, piece.pitch, piece.start], 1)[order]
    is_double = np.zeros(len(piece), bool)
    is_double[order[1:]] = (strikes[1:] == strikes[:-1]).all(1)
    return is_double


def without_overlaps(piece: Piece) -> Piece:
    """Returns the piece as a model hears it. That is the piece itself if nothing in it overlaps."""
    is_double = doubles(piece)
    return cut_at_restrikes(take(piece, ~is_double) if is_double.any() else piece)


def with_overlaps_of(source: Piece, sample: Piece, kept: Mask) -> tuple[Piece, Mask]:
    """Returns a sample of `without_overlaps(source)` with its kept notes as the source has them, and their new mask."""
    struck = collections.defaultdict(list)
    for note, key in enumerate(note_keys(source)):
        struck[key].append(note)
    # A kept note stands for all the source's notes that were struck with it.
    originals = [struck[key] for key in note_keys(take(sample, kept))]
    copies = np.ones(len(sample), np.int64)
    copies[kept] = [len(notes) for notes in originals]
    whole, kept = take(sample, np.repeat(np.arange(len(sample)), copies)), np.repeat(kept, copies)
    in_source = [note for notes in originals for note in notes]
    whole.end[kept], whole.velocity[kept] = source.end[in_source], source.velocity[in_source]
    return whole, kept
