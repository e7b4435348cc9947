"""Counts the part writing of each choir, and of voices over a given bass, beside Bach's and a hymnal's.

python -m benchmarks.choirs
"""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
from absl import flags

from benchmarks.harmony import melodies
from data_pipeline import TICKS_PER_QUARTER, Piece, Wishes, load_dataset
from data_pipeline.metrics.four_part import cadence_thirds, four_part_counts, voices_at
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.part_names import part_names
from data_pipeline.music.pieces import Ints, take
from data_pipeline.music.roles import HAS_THE_TUNE
from data_pipeline.requests.given_line import given_line
from data_pipeline.results.tables import markdown_table
from launch.common import cli, runtime
from walder_jax import compose, load_model

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-parts", "A parts model.", flag_values=FLAGS)
flags.DEFINE_enum("split", "test", ["valid", "test"], "Tune on valid.", flag_values=FLAGS)
flags.DEFINE_integer("tunes", 4, "How many to take from each dataset.", 1, flag_values=FLAGS)
flags.DEFINE_list("choirs", list(CHOIRS), "Those to count. With none, only the basses are.", flag_values=FLAGS)
cli.define_data_flags(FLAGS)

_BASS, _SILENT = 3, -1
# By the semitones between two notes, the lowest pitch at which the lower one still sounds clear.
_LOW_INTERVAL_LIMITS = {1: 52, 2: 51, 3: 48, 4: 46, 5: 46, 6: 46}
_SHARED_COUNTS = ("parallels", "with contrary", "clashes", "bass moves")


def from_the_top(piece: Piece, names: Sequence[str]) -> Piece:
    """Returns the piece with the parts of these names as tracks 0 to 3. The lowest of three is track 3."""
    places = dict(zip(names, [*range(len(names) - 1), _BASS], strict=True))
    new_track = {track: places[name.removesuffix(HAS_THE_TUNE)] for track, name in part_names(piece).items()}
    return dataclasses.replace(piece, track=np.array([new_track[track] for track in piece.track.tolist()]))


def line_of(piece: Piece, track: int, semitones: int = 0) -> Piece:
    """Returns one voice as a nameless piece without words or chord symbols."""
    line, old = take(piece, piece.track == track), piece.arrangement
    arrangement = dataclasses.replace(old, parts=(), events=(), lyrics=(), chord_symbols=(), spellings=())
    return Piece(line.name, 0 * line.track, line.pitch + semitones, line.start, line.end, line.velocity, arrangement)


def chords_on_beats(piece: Piece) -> list[Ints]:
    """Returns the pitches of the sounding voices on each beat, from the top voice down."""
    grid = voices_at(piece, np.arange(piece.start.min(), piece.end.max(), TICKS_PER_QUARTER))
    return [chord[chord != _SILENT] for chord in grid if (chord != _SILENT).any()]


def is_muddy(chord: Ints) -> bool:
    """Returns whether two neighbouring notes lie too close for their depth."""
    pitches = np.unique(chord)
    return any(low < _LOW_INTERVAL_LIMITS.get(gap, 0) for low, gap in zip(pitches, np.diff(pitches), strict=False))


def has_a_full_close(piece: Piece) -> bool:
    """Returns whether the last chord is a triad in root position with its third."""
    last = piece.pitch[piece.end == piece.end.max()]
    return set((last - last.min()) % 12) - {7} in ({0, 4}, {0, 3})


def shared_counts(pieces: Sequence[Piece], given: Sequence[int]) -> dict[str, float]:
    """The counts for any choir. `given` is the track of each piece's own line."""
    counts, chords = four_part_counts(pieces), [chord for piece in pieces for chord in chords_on_beats(piece)]
    pairs = zip(pieces, given, strict=True)
    own_onsets = [~np.isin(each.start[each.track != track], each.start[each.track == track]) for each, track in pairs]
    return {name: counts[name] for name in _SHARED_COUNTS} | {
        "own onsets": 100 * np.concatenate(own_onsets).mean(),
        "crossed": 100 * np.mean([(np.diff(chord) > 0).any() for chord in chords]),
        "muddy": 100 * np.mean(list(map(is_muddy, chords))),
        "cadence thirds": 100 * np.concatenate(list(map(cadence_thirds, pieces))).mean(),
        "full closes": 100 * np.mean(list(map(has_a_full_close, pieces))),
    }


def choir_counts(choir: str, pieces: Sequence[Piece]) -> dict[str, float]:
    """`outside` is the percentage of the added notes that lie outside their voice. The tune is track 0."""
    names, limits = [voice.name for voice in CHOIRS[choir]], {voice.name: voice.pitches for voice in CHOIRS[choir]}
    ordered = [from_the_top(piece, names) for piece in pieces]
    given = [int(voices.track[piece.track == 0][0]) for piece, voices in zip(pieces, ordered, strict=True)]
    added = [
        (name, each.pitch[each.track == track]) for each in pieces for track, name in part_names(each).items() if track
    ]
    outside = np.concatenate([~limits[name][pitches] for name, pitches in added])
    return shared_counts(ordered, given) | {"outside": 100 * outside.mean()}


def bass_counts(pieces: Sequence[Piece], composers: Sequence[Piece]) -> dict[str, float]:
    """How the voices over a bass close and how the soprano moves, in percent, beside the composers' own settings."""
    steps = [np.diff(piece.pitch[piece.track == 0][np.argsort(piece.start[piece.track == 0])]) for piece in pieces]
    dominants, same_chords = [], []
    for piece, own in zip(pieces, composers, strict=True):
        bass = take(piece, piece.track == _BASS)
        tonic = bass.pitch[bass.start.argmax()] % 12
        before = np.where(bass.pitch % 12 != tonic, bass.start, -1).argmax()
        if (bass.pitch[before] - tonic) % 12 == 7:
            onsets = np.unique(piece.start[(piece.start >= bass.start[before]) & (piece.start < bass.end[before])])
            degrees = (voices_at(piece, onsets) - tonic) % 12
            dominants.append(any({7, 11} <= {*chord} <= {7, 11, 2, 5} for chord in degrees))
        ticks = np.arange(piece.start.min(), piece.end.max(), TICKS_PER_QUARTER)
        pairs = zip(voices_at(piece, ticks) % 12, voices_at(own, ticks) % 12, strict=True)
        same_chords += [{*ours} <= {*theirs} or {*theirs} <= {*ours} for ours, theirs in pairs]
    return shared_counts(pieces, [_BASS] * len(pieces)) | {
        "dominants": 100 * np.mean(dominants),
        "soprano steps": 100 * np.mean(np.isin(np.abs(np.concatenate(steps)), (1, 2))),
        "soprano repeats": 100 * np.mean(np.concatenate(steps) == 0),
        "ends by step": 100 * np.mean([abs(each[each != 0][-1]) <= 2 for each in steps]),
        "composer's chord": 100 * np.mean(same_chords),
    }


def table(rows: dict[str, dict[str, float]]) -> str:
    """Returns the counts as Markdown, with a column for each row given."""
    names = list(next(iter(rows.values())))
    return markdown_table([["", *rows], *([name, *(f"{row[name]:.1f}" for row in rows.values())] for name in names)])


def main() -> None:
    runtime.configure_process()
    model, params, _ = load_model(FLAGS.checkpoint, cli.say)

    def pieces_of(name: str) -> list[Piece]:
        pieces = load_dataset(name, "parts", data_dir=FLAGS.data_dir, splits=[FLAGS.split]).select(FLAGS.split)
        return [piece for piece in pieces if isinstance(piece, Piece)]

    def composed(sources: Sequence[Piece], wishes: Wishes) -> list[Piece]:
        samples = compose(model, params, sources, jax.random.key(0), wishes, notify=lambda message: None)
        return [sample.piece for sample in samples]

    sets = {name: [each for each in pieces_of(name) if {*each.track} == {0, 1, 2, 3}] for name in ("chorales", "hymns")}
    folk = pieces_of("nottingham")
    tunes = [line_of(tune, 0) for pieces in (*sets.values(), folk) for tune in melodies(pieces, FLAGS.tunes)]
    if rows := {choir: choir_counts(choir, composed(tunes, Wishes(choir=choir))) for choir in FLAGS.choirs}:
        print(table(rows), end="\n\n")

    rows = {}
    for name, pieces in sets.items():
        own = pieces[:: max(len(pieces) // (2 * FLAGS.tunes), 1)][: 2 * FLAGS.tunes]
        ours = composed([line_of(piece, _BASS) for piece in own], Wishes(add_voices=3, given="bass"))
        # The bass is the source's track 0, and the soprano is the first to be added.
        ours = [dataclasses.replace(piece, track=(piece.track - 1) % 4) for piece in ours]
        rows |= {f"{len(own)} {name}": bass_counts(own, own), f"over the basses of {name}": bass_counts(ours, own)}
    print(table(rows), end="\n\n")

    basses = [line_of(piece, _BASS) for pieces in sets.values() for piece in pieces]
    low_tunes = [line_of(piece, 0, -19) for pieces in (*sets.values(), folk) for piece in pieces]
    for kind, lines in (("bass", basses), ("tune", low_tunes)):
        print(f"Rightly taken for a {kind}: {sum(given_line(x) == kind for x in lines)} of {len(lines)}")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
