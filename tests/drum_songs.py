"""Small songs for the drummer's tests, and their drums as text."""

import dataclasses

import numpy as np

from data_pipeline import Arrangement, Piece
from data_pipeline.music.markings import Marker
from data_pipeline.music.pieces import Hit, Part, with_hits
from data_pipeline.music.timing import written_bars

STEP, BAR = 600, 9600
KICKS, SNARES, HATS, RIDES, CRASHES = {35, 36}, {37, 38, 40}, {42, 44, 46}, {51, 53, 59}, {49, 52, 55, 57}
TOMS = {41, 43, 45, 47, 48, 50}


def song(bass, tune=None, metre=(4, 4), tempo=110, sections=(), **arrangement):
    """A bass and a tune, with a sign for each sixteenth: x starts a note, - holds it, and . rests. | is ignored."""
    bass = bass.replace("|", "")
    rows = []
    for track, (pitch, signs) in enumerate([(72, (tune or bass).replace("|", "")), (40, bass)]):
        for step, sign in enumerate(signs):
            if sign == "x":
                length = len(signs[step + 1 :]) - len(signs[step + 1 :].lstrip("-")) + 1
                rows.append((pitch + step % 5, step * STEP, (step + length) * STEP, track))
    bar = BAR * metre[0] // metre[1]
    fields = {
        "parts": (Part(1, 0, "Tune", 73), Part(2, 1, "Bass", 33)),
        "tempos": ((0, round(60e6 / tempo)),),
        "time_signatures": ((0, *metre),),
        "markers": tuple(Marker(number * bar, name) for number, name in dict(sections).items()),
    }
    return dataclasses.replace(
        Piece.from_notes(*zip(*rows, strict=True)), arrangement=Arrangement(**fields | arrangement)
    )


def programmed(bars, piece=None, **rows):
    """The piece, or none, with rows such as k36="x...": X has velocity 120, x 90 and g 40."""
    velocities, hits = {"X": 120, "x": 90, "g": 40}, []
    for name, row in rows.items():
        signs = enumerate(np.resize(list(row.replace("|", "")), 16 * bars))
        hits += [Hit(step * STEP, int(name[1:]), velocities[sign]) for step, sign in signs if sign != "."]
    return with_hits(Piece.from_notes([], [], []) if piece is None else piece, hits)


def steps(piece, keys=range(128), bar=None):
    """The sixteenths on which these keys are struck, in the whole piece or in a bar of 4/4 that counts from 1."""
    found = sorted({round(hit.tick / STEP) for hit in piece.hits if hit.key in keys})
    return found if bar is None else [step % 16 for step in found if step // 16 == bar - 1]


def as_text(piece, across=4):
    """The drums as a row for each key, for a failure's message."""
    bars, lines = written_bars(piece.arrangement, piece.hits[-1].tick + STEP // 2), []
    signs = {(round(hit.tick / STEP), hit.key): "gxX"[(hit.velocity > 50) + (hit.velocity > 92)] for hit in piece.hits}
    for first in range(0, len(bars), across):
        spans = [range(bar.start // STEP, bar.end // STEP) for bar in bars[first : first + across]]
        for key in sorted({key for step, key in signs if spans[0].start <= step < spans[-1].stop}, reverse=True):
            lines.append(f"{key} " + "|".join("".join(signs.get((step, key), ".") for step in span) for span in spans))
        lines.append("")
    return "\n".join(lines)


def is_playable(keys):
    """Whether two hands, a foot on the kick and one on the hi-hat can strike these keys at once."""
    keys = set(keys)
    return len(keys - KICKS - {44}) <= 2 and len(keys & KICKS) <= 1
