"""Our own sequencer-specific messages, which say what plain MIDI cannot. Other programs ignore them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from data_pipeline.formats.midi import smf
from data_pipeline.music import midi
from data_pipeline.music.midi.channels import NUM_CHANNELS

_PART = re.compile(rb"(\d{1,2}) (\d{1,9})")
_SWITCHES = re.compile(rb"switches (\d{1,2}) ([\x00-\x7f]{1,128})")
_MODE = re.compile(rb"mode ([ -~]{0,32})")


class Labels(NamedTuple):
    """What the labels of a file say. A place is a (file track, channel) pair as one number.

    Attributes:
      numbers: the track number of each place. Places with the same number are one part, whose own place comes first.
      switches: (place, key) of each key switch.
      modes: the mode of the key signature at each of the file's own ticks.
    """

    numbers: dict[int, int]
    switches: set[tuple[int, int]]
    modes: dict[int, str]


def part_label(channel: int, track: int) -> bytes:
    """Returns a message that gives a part its track number, for pieces that plain MIDI would renumber or thin out."""
    return midi.label_message(b"%d %d" % (channel, track))


def switch_label(channel: int, keys: Iterable[int]) -> bytes:
    """Returns a message that names the key switches of a channel in its track."""
    return midi.label_message(b"switches %d " % channel + bytes(sorted(keys)))


def mode_label(mode: str) -> bytes:
    """Returns a message that gives the key signature beside it a mode other than major or minor."""
    return midi.label_message(b"mode " + mode.encode(errors="replace"))


def is_ours(payload: bytes) -> bool:
    """Returns whether a sequencer-specific message is one of our labels."""
    return payload.startswith(midi.OUR_LABEL)


def read_labels(tracks: Sequence[smf.Track]) -> Labels:
    """Returns what our own messages in a file say. A file that another program wrote has none."""
    labels = Labels({}, set(), {})
    for number, track in enumerate(tracks):
        for tick, _, kind, payload in track.other:
            if kind != midi.SEQUENCER or not is_ours(payload):
                continue
            if found := _PART.fullmatch(payload, len(midi.OUR_LABEL)):
                labels.numbers[number * NUM_CHANNELS + int(found[1])] = int(found[2])
            elif found := _SWITCHES.fullmatch(payload, len(midi.OUR_LABEL)):
                labels.switches.update((number * NUM_CHANNELS + int(found[1]), key) for key in found[2])
            elif found := _MODE.fullmatch(payload, len(midi.OUR_LABEL)):
                labels.modes[tick] = found[1].decode()
    # A part never spans file tracks, so such numbers come from a track that was copied in another program.
    if len({(place // NUM_CHANNELS, n) for place, n in labels.numbers.items()}) > len(set(labels.numbers.values())):
        labels.numbers.clear()
    return labels
