"""How much the reading of the sustain pedal tells a notes model, on Piano's test split.

python -m benchmarks.pedal [checkpoint ...]
"""

import sys

from data_pipeline import Piece, ReadOptions, load_dataset
from data_pipeline.formats.options import PEDALS
from walder_jax import load_model, score


def revealed(restruck: Piece, held: Piece) -> int:
    """How many notes start just where a note of their pitch is cut off, which the pedal would have held on."""
    ends = set(zip(restruck.pitch.tolist(), restruck.end.tolist(), strict=True))
    return sum(
        (pitch, start) in ends and bool(((held.pitch == pitch) & (held.start < start) & (held.end > start)).any())
        for pitch, start in zip(restruck.pitch.tolist(), restruck.start.tolist(), strict=True)
    )


def main(checkpoints: list[str]) -> None:
    readings = {
        pedal: load_dataset("piano_midi", splits=["test"], options=ReadOptions(pedal)).splits["test"]
        for pedal in PEDALS
    }
    count = sum(map(revealed, readings["restrike"], readings["hold"]))
    print(f"A cut note's end reveals the pitch of {count / sum(map(len, readings['restrike'])):.1%} of the notes.")
    for checkpoint in checkpoints:
        model, params, _ = load_model(checkpoint)
        for pedal, pieces in readings.items():
            result = score(model, params, pieces)
            print(f"{checkpoint}, {pedal}: {result.count:,} notes, {result.mean:.3f} ± {result.standard_error:.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["pretrained-notes"])
