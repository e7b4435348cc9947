"""The interval that a musician would transpose by, and the names that keys, notes and chords then get."""

import re
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.formats.score.pitches import plainest_transposition
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, TRITONE
from data_pipeline.music.keys import MOST_SHARPS, tonality_of
from data_pipeline.music.line_of_fifths import (
    ENHARMONIC,
    WITHOUT_DOUBLE_ACCIDENTALS,
    place_name,
    place_of,
    respelt_within,
)
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import NUM_PITCHES, Piece
from data_pipeline.music.scales import SCALES, parse_scale

# Seven sharps or flats are written only on request, since five of the other kind sound the same.
_MOST_USUAL_SHARPS = 6
# The tonic of each mode, in fifths above that of the major key with the same signature.
_TONICS = {"lydian": -1, "major": 0, "mixolydian": 1, "dorian": 2, "minor": 3, "phrygian": 4, "locrian": 5}
_SYNONYMS = {"ionian": "major", "aeolian": "minor", "harmonic minor": "minor", "melodic minor": "minor"}
# From G flat to A sharp. A chord on F flat, C flat, E sharp or B sharp is only read easily in a key that has that note.
_FLATTEST_ROOT, _SHARPEST_ROOT = -6, 10
_SEMITONES = re.compile(r"[+-]?\d{1,9}")
_TONIC_ALONE = re.compile(r"[a-g][ -]?(#|♯|♭|sharp|flat|b)?", re.IGNORECASE)
_HOW = 'Give semitones, such as -2, or a key, such as "G major"'


class Interval(NamedTuple):
    """So many semitones, and so many places along the line of fifths. No key gets more than `most_sharps` by it."""

    semitones: int
    fifths: int
    most_sharps: int = _MOST_USUAL_SHARPS

    def fifths_under(self, sharps: int) -> int:
        """Returns how far the names under a key signature move. G sharp major is written as A flat major."""
        if not self.fifths:
            return 0
        return respelt_within(sharps + self.fifths, -self.most_sharps, self.most_sharps) - sharps

    def chord_fifths(self, root: int, bass: int, sharps: int) -> tuple[int, int]:
        """Returns how far a chord's root and its bass move under a key signature. B double flat is written as A."""
        if not self.fifths:
            return 0, 0
        fifths = self.fifths_under(sharps)
        flattest = min(_FLATTEST_ROOT, sharps + fifths + min(_TONICS.values()))
        sharpest = max(_SHARPEST_ROOT, sharps + fifths + max(_TONICS.values()))
        fifths = respelt_within(root + fifths, flattest, sharpest) - root
        plain_bass = respelt_within(bass + fifths, WITHOUT_DOUBLE_ACCIDENTALS[0], WITHOUT_DOUBLE_ACCIDENTALS[-1])
        bass_fifths = plain_bass - bass
        # The root follows its bass where it can, so that D#/F## becomes Eb/G.
        return bass_fifths if flattest <= root + bass_fifths <= sharpest else fifths, bass_fifths

    def chord_text(self, text: str, sharps: int) -> str:
        """Returns a chord symbol moved under a key signature, and any other text as it is."""
        chord = parse_chord(text)
        if not chord or not self.fifths:
            return text
        root, bass = place_of(chord.root), place_of(chord.bass or chord.root)
        root_fifths, bass_fifths = self.chord_fifths(root, bass, sharps)
        return chord.transposed(root_fifths)._replace(bass=chord.bass and place_name(bass + bass_fifths)).text


class Key(NamedTuple):
    """`tonic` is a place on the line of fifths, and `mode` one of `SCALES`."""

    tonic: int
    mode: str

    @property
    def name(self) -> str:
        """Such as "Bb major"."""
        return f"{place_name(self.tonic)} {self.mode}"

    @property
    def is_minor(self) -> bool:
        """Whether its third is minor."""
        return MAJOR_THIRD not in SCALES[self.mode]


class Target(NamedTuple):
    """Where a piece should go: by `semitones`, or else to `tonic`, in `mode` if that was named."""

    semitones: int = 0
    tonic: int | None = None
    mode: str = ""


def parse_target(to: int | str) -> Target:
    """Reads a number of semitones, a key such as "G major", or a tonic alone."""
    text = str(to).strip().replace("\N{MINUS SIGN}", "-")
    if _SEMITONES.fullmatch(text):
        if abs(int(text)) >= NUM_PITCHES:
            raise WalderError(f"`transpose` cannot be {text}, since MIDI has only {NUM_PITCHES} pitches. {_HOW}.")
        return Target(int(text))
    try:
        tonic, mode = parse_scale(text)
    except WalderError:
        raise WalderError(f'`transpose` cannot be "{text:.40}". {_HOW}.') from None
    return Target(tonic=tonic, mode="" if _TONIC_ALONE.fullmatch(text) else _SYNONYMS.get(mode, mode))


def interval_to(piece: Piece, target: Target) -> Interval:
    """Returns the interval to a target, for a piece from `with_key_signatures`. A key is reached the shorter way."""
    key, sharps = opening_key(piece), _opening_signature(piece).sharps
    if target.tonic is None:
        return _by_semitones(target.semitones, sharps, key.is_minor)
    _require_same_mode(piece.name, key, Key(target.tonic, target.mode or key.mode))
    new_sharps = respelt_within(sharps + target.tonic - key.tonic, -MOST_SHARPS, MOST_SHARPS)
    fifths = new_sharps - sharps
    return Interval(_shorter_way(fifths), fifths, max(abs(new_sharps), _MOST_USUAL_SHARPS))


def keys_within_reach(piece: Piece) -> list[Key]:
    """Returns each key that a piece from `with_key_signatures` can be written in, from the highest down."""
    key, sharps = opening_key(piece), _opening_signature(piece).sharps
    moves = sorted(range(-MOST_SHARPS - sharps, MOST_SHARPS - sharps + 1), key=_shorter_way, reverse=True)
    return [key._replace(tonic=key.tonic + fifths) for fifths in moves]


def opening_key(piece: Piece) -> Key:
    """Returns the key in which a piece from `with_key_signatures` begins."""
    _, sharps, stated = _opening_signature(piece)
    mode = _SYNONYMS.get(stated, stated)
    # Many files call every key major, so there the music decides.
    if mode in _TONICS and mode != "major":
        return Key(sharps + _TONICS[mode], mode)
    if not len(piece):
        return _key_of_a_chart(piece, sharps)
    tonic, is_minor, _ = tonality_of(piece)
    # Seven fifths make a semitone.
    place = respelt_within(7 * tonic, sharps - 4, sharps + 7)
    modes = (Key(place, mode) for mode, above in _TONICS.items() if place == sharps + above)
    return next((key for key in modes if key.is_minor == is_minor), Key(place, "minor" if is_minor else "major"))


def _key_of_a_chart(piece: Piece, sharps: int) -> Key:
    """Returns the major or the minor key of a signature: the one whose own chord comes last."""
    major, minor = Key(sharps, "major"), Key(sharps + _TONICS["minor"], "minor")
    for symbol in reversed(piece.arrangement.chord_symbols):
        if chord := parse_chord(symbol.text):
            is_minor = chord.third is not None and chord.third.alteration < 0
            if (key := Key(place_of(chord.root), "minor" if is_minor else "major")) in (major, minor):
                return key
    return major


def _opening_signature(piece: Piece) -> KeySignature:
    return next(iter(piece.arrangement.key_signatures), KeySignature(0, 0))


def _shorter_way(fifths: int) -> int:
    """Returns the semitones of a move along the line of fifths, from a tritone down to a fourth up."""
    return (FIFTH * fifths + TRITONE) % 12 - TRITONE


def _by_semitones(semitones: int, sharps: int, is_minor: bool) -> Interval:
    """Returns the interval of that size that leads to the fewest sharps or flats. Octaves rename nothing."""
    plainest = plainest_transposition(semitones).fifths
    if not plainest:
        return Interval(semitones, 0)
    # A minor key raises its leading note, so E flat minor is easier than D sharp minor.
    centre = sharps + 0.5 if is_minor else sharps
    choices = plainest + ENHARMONIC * np.array([0, -1, 1])
    return Interval(semitones, int(choices[np.abs(centre + choices).argmin()]))


def _require_same_mode(name: str, key: Key, wanted: Key) -> None:
    """A dorian tune may be asked for in a minor key, and a mixolydian one in a major key."""
    is_of_its_family = wanted.mode in ("major", "minor") and wanted.is_minor == key.is_minor
    if wanted.mode != key.mode and not is_of_its_family:
        raise WalderError(
            f"{name} is in {key.name}, and `transpose` keeps the mode, so it cannot go to {wanted.name}. "
            f'Give "{wanted._replace(mode=key.mode).name}", or a number of semitones.'
        )
