"""Fermatas and repeats in a MIDI file, which has no message for them. They are labels of our own."""

import re
from collections.abc import Iterable, Iterator

from data_pipeline import limits
from data_pipeline.music import midi
from data_pipeline.music.markings import Fermata, Repeat
from data_pipeline.music.pieces import Event, Piece

_FERMATA = b"fermata"
_REPEAT = re.compile(re.escape(midi.OUR_LABEL) + rb"repeat ([1-9]\d{0,11})")


def sign_labels(piece: Piece) -> Iterator[Event]:
    """Yields a label for each fermata, and for each repeat that follows at once. Those of a score stay in the score."""
    if piece.is_from_a_score:
        return
    for repeat in piece.arrangement.repeats:
        if repeat.is_at_once:
            yield Event(0, repeat.start, midi.label_message(b"repeat %d" % repeat.length))
    for fermata in piece.arrangement.fermatas:
        yield Event(0, fermata.tick, midi.label_message(_FERMATA))


def is_sign_label(payload: bytes) -> bool:
    """Returns whether a sequencer-specific message is the label of a fermata or a repeat."""
    return payload == midi.OUR_LABEL + _FERMATA or bool(_REPEAT.fullmatch(payload))


def split_signs(events: Iterable[Event]) -> tuple[tuple[Event, ...], tuple[Fermata, ...], tuple[Repeat, ...]]:
    """Returns the events without these labels, and the fermatas and repeats that the labels stand for."""
    others, fermatas, repeats = [], [], []
    for event in events:
        payload = midi.meta_payload(event.data) if event.data.startswith(bytes([midi.META, midi.SEQUENCER])) else b""
        if payload == midi.OUR_LABEL + _FERMATA:
            fermatas.append(Fermata(event.tick))
        elif label := _REPEAT.fullmatch(payload):
            repeats.append(Repeat.at_once(event.tick, int(label[1])))
        else:
            others.append(event)
    possible = (repeat for repeat in repeats if repeat.end <= limits.TICKS.most)
    return tuple(others), tuple(sorted(fermatas)), tuple(sorted(possible))
