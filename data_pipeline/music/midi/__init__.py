"""The MIDI messages that an arrangement keeps as its `events`, and what they do to a piece.

Here are their numbers. The files that hold them are read and written in `formats.midi`.
"""

NOTE_OFF, NOTE_ON, KEY_PRESSURE, CONTROL, PROGRAM, PRESSURE, BEND, SYSEX = range(0x80, 0x100, 0x10)
ESCAPE, META = 0xF7, 0xFF
COPYRIGHT, TRACK_NAME, INSTRUMENT_NAME, CUE_POINT, PROGRAM_NAME, PORT = 0x02, 0x03, 0x04, 0x07, 0x08, 0x21
TEXT, LYRIC, MARKER, CHANNEL_PREFIX, KEY_SIGNATURE = 0x01, 0x05, 0x06, 0x20, 0x59
END_OF_TRACK, TEMPO, SMPTE_OFFSET, TIME_SIGNATURE, SEQUENCER = 0x2F, 0x51, 0x54, 0x58, 0x7F
# Controllers, and the values that a channel has until they are set.
BANK, MODULATION, VOLUME, PAN, EXPRESSION = 0, 1, 7, 10, 11
SUSTAIN, SOSTENUTO, SOFT_PEDAL = 64, 66, 67
DEFAULT_VOLUME, DEFAULT_PAN, DEFAULT_EXPRESSION = 100, 64, 127
# Our own sequencer-specific messages start so. 7D is the manufacturer number for non-commercial use, and 1 the version.
OUR_LABEL = b"\x7dwalder1 "


def kind_of(status: int) -> int:
    """Returns the kind of a channel message, such as `NOTE_ON`, from its first byte."""
    return status & 0xF0


def channel_of(status: int) -> int:
    """Returns the channel of a channel message, from its first byte."""
    return status & 0x0F


def controller_of(message: bytes) -> int | None:
    """Returns the number of the controller that a message sets, or None for another kind of message."""
    return message[1] if kind_of(message[0]) == CONTROL else None


def is_strike(message: bytes) -> bool:
    """Returns whether a message starts a note."""
    return kind_of(message[0]) == NOTE_ON and message[2] > 0


def meta_message(kind: int, payload: bytes) -> bytes:
    """Returns the bytes of a meta message."""
    # The length is written seven bits to a byte, and the top bit says that another byte follows.
    leading = [len(payload) >> shift & 0x7F | 0x80 for shift in (21, 14, 7) if len(payload) >> shift]
    return bytes([META, kind, *leading, len(payload) & 0x7F]) + payload


def label_message(text: bytes) -> bytes:
    """Returns a message of our own, which other programs ignore."""
    return meta_message(SEQUENCER, OUR_LABEL + text)


def meta_payload(message: bytes) -> bytes:
    """Returns the payload of a meta message."""
    return message[read_number(message, 2)[1] :]


def is_release(status: int, velocity: int) -> bool:
    """Returns whether a channel message is a note-off, or the note-on with velocity 0 that stands for one."""
    return status < NOTE_ON or (status < KEY_PRESSURE and not velocity)


def read_number(data: bytes, at: int) -> tuple[int, int]:
    """Returns a variable-length quantity, and the position after it. It has 28 bits, padded to at most 8 bytes."""
    value = 0
    for position in range(at, at + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80 and value < 2**28:
            return value, position + 1
        if data[position] < 0x80:
            break
    raise OverflowError
