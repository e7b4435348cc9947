"""How much the reading of the sustain pedal tells a notes model, on Piano's test split.

python -m benchmarks.pedal [checkpoint ...]
"""

import sys

from data_pipeline import Piece, ReadOptions, load_dataset
from data_pipeline.formats.options import PEDALS
from walder_jax import load_model, score


def notes_of(piece: Piece) -> list[tuple[int, int, int, int]]:
    return list(zip(*(field.tolist() for field in (piece.track, piece.pitch, piece.start, piece.end)), strict=True))


def revealed(restruck: Piece, released: Piece) -> int:
    """How many notes start just where a note of their pitch, which only the pedal held, is cut off."""
    release = {(track, pitch, start): end for track, pitch, start, end in notes_of(released)}
    cuts = {
        (pitch, end) for track, pitch, start, end in notes_of(restruck) if release.get((track, pitch, start), end) < end
    }
    return sum((pitch, start) in cuts for _, pitch, start, _ in notes_of(restruck))


def main(checkpoints: list[str]) -> None:
    readings = {
        pedal: load_dataset("piano_midi", splits=["test"], options=ReadOptions(pedal)).splits["test"]
        for pedal in PEDALS
    }
    count = sum(map(revealed, readings["restrike"], readings["ignore"]))
    print(f"A cut note's end reveals the pitch of {count / sum(map(len, readings['restrike'])):.1%} of the notes.")
    for checkpoint in checkpoints:
        model, params, _ = load_model(checkpoint)
        for pedal, pieces in readings.items():
            result = score(model, params, pieces)
            print(f"{checkpoint}, {pedal}: {result.count:,} notes, {result.mean:.3f} ± {result.standard_error:.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["pretrained-notes"])
