"""Fermatas and repeats in a MIDI file, which has no message for them. They are labels of our own."""

import re
from collections.abc import Iterable, Iterator

from data_pipeline import limits
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.labels import OURS, label_message
from data_pipeline.music.markings import Fermata, Repeat, is_a_score
from data_pipeline.music.pieces import Event, Piece

_FERMATA = b"fermata"
_REPEAT = re.compile(re.escape(OURS) + rb"repeat ([1-9]\d{0,11})")


def sign_labels(piece: Piece) -> Iterator[Event]:
    """Yields a label for each fermata, and for each repeat that follows at once. Those of a score stay in the score."""
    if piece.source_score or is_a_score(piece.arrangement.spellings):
        return
    for repeat in piece.arrangement.repeats:
        if repeat.is_at_once:
            yield Event(0, repeat.start, label_message(b"repeat %d" % repeat.length))
    for fermata in piece.arrangement.fermatas:
        yield Event(0, fermata.tick, label_message(_FERMATA))


def is_sign_label(payload: bytes) -> bool:
    """Returns whether a sequencer-specific message is the label of a fermata or a repeat."""
    return payload == OURS + _FERMATA or bool(_REPEAT.fullmatch(payload))


def split_signs(events: Iterable[Event]) -> tuple[tuple[Event, ...], tuple[Fermata, ...], tuple[Repeat, ...]]:
    """Returns the events without these labels, and the fermatas and repeats that the labels stand for."""
    others, fermatas, repeats = [], [], []
    for event in events:
        payload = smf.meta_payload(event.data) if event.data.startswith(bytes([smf.META, smf.SEQUENCER])) else b""
        if payload == OURS + _FERMATA:
            fermatas.append(Fermata(event.tick))
        elif label := _REPEAT.fullmatch(payload):
            repeats.append(Repeat.at_once(event.tick, int(label[1])))
        else:
            others.append(event)
    possible = (repeat for repeat in repeats if repeat.end <= limits.TICKS.most)
    return tuple(others), tuple(sorted(fermatas)), tuple(sorted(possible))
