"""Gives the source's own line its place among the new voices: as a choir's tune, or as the bass."""

import numpy as np

from data_pipeline.music.choirs import CHOIRS, Casting, cast, transposition_for
from data_pipeline.music.instruments import is_sung
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.part_names import Player, part_names
from data_pipeline.music.pieces import Part, Piece, take
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.roles import HAS_THE_TUNE, role_of
from data_pipeline.music.track_editing import without_track
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.given_line import is_a_low_line, is_one_line
from data_pipeline.requests.groove_record import player_name
from data_pipeline.requests.new_tracks import first_free_track, with_new_parts
from data_pipeline.requests.wishes import Wishes
from data_pipeline.transposing.intervals import opening_key
from data_pipeline.transposing.pieces import move_by_octaves, transpose_piece
from data_pipeline.transposing.reassigning import reassigned
from walder_jax.composing.jobs.adding import with_parts_of
from walder_jax.composing.jobs.heard_tracks import heard_notes
from walder_jax.composing.jobs.selection import require_tracks

# What a lone line is called if its file gives it no name.
_NAMELESS = "Melody"
_ROLES_OF_SINGERS = ("soprano", "alto", "tenor", "bass", "voice")


def with_line_in_its_voice(piece: Piece, wishes: Wishes) -> Piece:
    """Returns the piece as new voices join it. Doing that twice changes nothing more.

    For a choir, the tune has the octave, name and sound of its voice, and the other singers are gone unless
    `from_tracks` names them. A given bass is no longer called a melody.
    """
    if not len(piece) or not _adds_lines(wishes):
        return piece
    if wishes.choir:
        return _for_a_choir(piece, wishes, wishes.choir)
    names = [part.name for part in _with_a_part_for_each_track(piece).arrangement.parts]
    if names == [_NAMELESS] and wishes.is_over_a_bass(piece):
        piece = _with_a_part_for_each_track(piece)
        return reassigned(piece, Player("Bass", piece.arrangement.parts[0].program, (0,)))
    return piece


def tune_of(piece: Piece, wishes: Wishes, choir: str) -> tuple[int, Casting]:
    """Returns the track of the tune, and who sings it. Unless one is labelled, it is the highest with words, if any."""
    heard = take(piece, heard_notes(piece, wishes.from_tracks))
    with_words = {lyric.track for lyric in piece.arrangement.lyrics}
    labelled = {track for track, part in enumerate(piece.arrangement.parts) if part.name.endswith(HAS_THE_TUNE)}

    def claim(track: int) -> tuple[bool, bool, float]:
        return track in labelled, track in with_words, float(heard.pitch[heard.track == track].mean())

    track = max(np.unique(heard.track).tolist(), key=claim)
    tune = take(heard, heard.track == track)
    if not is_one_line(tune):
        raise ConstraintError(
            f"{piece.name}: `choir` needs a tune of one line, and track {track} has chords. Name the tune's track in "
            "`from_tracks`, or give `add_voices` instead."
        )
    return track, cast(choir, tune.pitch)


def describe_casting(source: Piece, wishes: Wishes, with_tips: bool = True) -> list[str]:
    """Returns what a musician should be told of the part that a source's line was given. Arguments are in backticks.

    That a tune stays a tune is only a tip.
    """
    if wishes.choir:
        return _describe_choir(source, wishes, wishes.choir)
    if wishes.given or not _adds_lines(wishes) or not is_a_low_line(source, wishes.from_tracks):
        return []
    if wishes.is_over_a_bass(source):
        return [f"{source.name} is taken for a bass, and is harmonised from above. If it is a tune, give `given=tune`."]
    if not with_tips:
        return []
    return [f"{source.name} is taken for a low tune, which `choir` can move up. If it is a bass, give `given=bass`."]


def _adds_lines(wishes: Wishes) -> bool:
    is_in_a_figure = map(player_name, wishes.add_parts) if wishes.groove else wishes.in_a_figure()
    return wishes.adds_voices() or not all(is_in_a_figure)


def _with_a_part_for_each_track(piece: Piece) -> Piece:
    """Some files, such as tables of notes, list no parts."""
    return with_parts_of(piece, with_new_parts(piece, first_free_track(piece), []))


def _for_a_choir(piece: Piece, wishes: Wishes, choir: str) -> Piece:
    require_tracks(piece, wishes)
    track, casting = tune_of(piece, wishes, choir)
    piece = _with_a_part_for_each_track(piece)
    for other in _other_singers(piece, track, wishes):
        piece = without_track(piece, other)
    if casting.octaves:
        piece = move_by_octaves(piece, [track], casting.octaves)
    voice = CHOIRS[choir][casting.voice]
    name = voice.name + HAS_THE_TUNE if casting.voice else voice.name
    return reassigned(piece, Player(name, voice.program, (track,)))


def _other_singers(piece: Piece, tune: int, wishes: Wishes) -> list[int]:
    parts, with_words = piece.arrangement.parts, {lyric.track for lyric in piece.arrangement.lyrics}

    def sings(track: int, name: str) -> bool:
        role = role_of(Part(0, 0, name, parts[track].program if track < len(parts) else 0))
        return track in with_words or role in _ROLES_OF_SINGERS or (is_sung(name) and role != "bass instrument")

    others = {track: name for track, name in part_names(piece).items() if track not in (tune, *wishes.from_tracks)}
    return [track for track, name in others.items() if sings(track, name)]


def _describe_choir(source: Piece, wishes: Wishes, choir: str) -> list[str]:
    track, casting = tune_of(source, wishes, choir)
    voice, pitches = CHOIRS[choir][casting.voice], source.pitch[source.track == track]
    lines = []
    if casting.voice:
        lines.append(f"{source.name} lies low for {choir}, so {voice.name} has the tune, with harmony above it.")
    if others := _other_singers(source, track, wishes):
        lines.append(f"The choir takes the place of {', '.join(part_names(source)[other] for other in others)}.")
    if casting.outside:
        low, high = (pitch_name(int(pitch) + 12 * casting.octaves) for pitch in (pitches.min(), pitches.max()))
        lowest, highest = map(pitch_name, voice.limits)
        remedy = _remedy(source, transposition_for(choir, pitches))
        lines.append(
            f"Warning: {source.name} runs from {low} to {high}, and {voice.name} sings {lowest} to {highest}. {remedy}"
        )
    return lines


def _remedy(source: Piece, semitones: int | None) -> str:
    """A key, unlike a number of semitones, is right for a source that has been transposed already."""
    if semitones is None:
        return "It is too wide in any key."
    key = opening_key(with_key_signatures(transpose_piece(source, semitones))).name
    unit, way = "semitone" if abs(semitones) == 1 else "semitones", "higher" if semitones > 0 else "lower"
    return f'It fits with `transpose="{key}"`, which is {abs(semitones)} {unit} {way} than this take.'
