"""Builds MIDI files byte by byte, so that tests can damage them in chosen ways."""

import random

END = b"\x00\xff\x2f\x00"


def number(value):
    groups = [value & 0x7F]
    while value := value >> 7:
        groups.insert(0, value & 0x7F | 0x80)
    return bytes(groups)


def at(delta, *message):
    return number(delta) + bytes(message)


def on(delta, pitch, velocity=64, channel=0):
    return at(delta, 0x90 | channel, pitch, velocity)


def off(delta, pitch, channel=0):
    return at(delta, 0x80 | channel, pitch, 0)


def pedal(delta, value, channel=0):
    return at(delta, 0xB0 | channel, 64, value)


def meta(delta, kind, payload):
    return at(delta, 0xFF, kind) + number(len(payload)) + payload


def sysex(delta, text):
    return at(delta, 0xF0) + number(len(bytes.fromhex(text))) + bytes.fromhex(text)


def tune(*pitches, length=100, channel=0):
    return b"".join(on(0, pitch, channel=channel) + off(length, pitch, channel) for pitch in pitches)


def chunk(body, name=b"MTrk", length=None):
    return name + (len(body) if length is None else length).to_bytes(4) + body


def header(tracks, division=2400, kind=1):
    return chunk(kind.to_bytes(2) + tracks.to_bytes(2) + division.to_bytes(2), b"MThd")


def midi_file(*tracks, division=2400, kind=1):
    return header(len(tracks), division, kind) + b"".join(chunk(track + END) for track in tracks)


def notes(piece, fields=("track", "pitch", "start", "end")):
    return sorted(zip(*(getattr(piece, field).tolist() for field in fields), strict=True))


def mutations(data, count):
    rng = random.Random(0)
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(rng.randint(1, 4)):
            place, size = rng.randrange(len(mutant)), rng.choice([0, 1, 1, 1, 5])
            mutant[place : place + size] = rng.randbytes(rng.choice([size, size, 1, 0]))
        yield bytes(mutant)


def timed(messages):
    """A track from (tick, message) pairs. Those of one tick keep their order."""
    messages = sorted(messages, key=lambda pair: pair[0])
    ticks = [0, *(tick for tick, _ in messages)]
    return b"".join(at(tick - before, *message) for before, (tick, message) in zip(ticks, messages, strict=False))


def played(rows, *others):
    """A track from (pitch, start, end) or (pitch, start, end, channel), with other (tick, message) pairs."""
    rows = [(*row, 0)[:4] for row in rows]
    releases = [(end, [0x80 | channel, pitch, 0]) for pitch, _, end, channel in rows]
    return timed([*releases, *others, *((start, [0x90 | channel, pitch, 64]) for pitch, start, _, channel in rows)])


def wheel(tick, position, channel=0):
    return tick, [0xE0 | channel, (position + 8192) % 128, (position + 8192) // 128]


def parameter(tick, number, value, channel=0):
    """The three messages that set a registered parameter."""
    return [(tick, [0xB0 | channel, *setting]) for setting in ((101, 0), (100, number), (6, value))]


def text(tick, kind, payload):
    return tick, meta(0, kind, payload)[1:]
