"""The zones and recordings of the `sound` extra's SoundFont, as plain data for player.js."""

import base64
from collections.abc import Collection, Mapping
from typing import Any

from data_pipeline.render.sound_extra import extra_soundfont
from data_pipeline.render.soundfont import FIRST_KIT, ROOT_KEY, Sample, Zone, key_range, read_soundfont

# The numbers that the SoundFont 2 format gives its generators.
_LOOP_START, _LOOP_END, _SWEEP_PITCH, _CUTOFF, _RESONANCE, _SWEEP_CUTOFF, _PAN = 2, 3, 7, 8, 9, 11, 17
_SWEEP_ATTACK, _VOLUME_ATTACK, _ATTENUATION, _TUNING = 26, 34, 48, 52
_SAMPLE_ID, _LOOPS, _CENTS_PER_KEY, _EXCLUSIVE_CLASS = 53, 54, 56, 57
# An envelope's generators follow its attack in this order.
_ATTACK, _HOLD, _DECAY, _SUSTAIN, _RELEASE = range(5)
_SHORTEST_STAGE, _OPEN_CUTOFF = -12_000, 13_500
# Times are cents above a second, and frequencies are cents above MIDI's pitch 0.
_CENTS_AN_OCTAVE, _HERTZ_OF_PITCH_0 = 1200, 8.176
_CENTIBELS_A_DECIBEL, _FULL_PAN = 10, 500
# Synthesisers apply only this share of the stated attenuation, and fonts are voiced for that.
_APPLIED_ATTENUATION = 0.4


def player_sounds(pitches: Mapping[int, Collection[int]]) -> dict[str, Any]:
    """Returns the zones of each program that play its `pitches`, and their samples as base64 of 16-bit numbers.

    Both are empty without the extra. A drum kit that the font lacks becomes the standard one.
    """
    path = extra_soundfont()
    if path is None:
        return {"zones": {}, "samples": {}}
    font, zones = read_soundfont(path), {}
    for program, used in pitches.items():
        own = [_described(zone, font.samples) for zone in font.zones.get(program, font.zones[FIRST_KIT])]
        zones[program] = [zone for zone in own if any(zone["low"] <= pitch <= zone["high"] for pitch in used)]
    numbers = sorted({zone["sample"] for own in zones.values() for zone in own})
    return {"zones": zones, "samples": {at: base64.b64encode(font.samples[at].frames).decode() for at in numbers}}


def _described(zone: Zone, samples: list[Sample]) -> dict[str, Any]:
    """Returns a zone in the units of Web Audio: seconds, hertz, cents and decibels."""
    given, (low, high) = dict(zone.tolist()), key_range(zone).tolist()
    sample = samples[given[_SAMPLE_ID]]
    loop = [sample.loop[0] + given.get(_LOOP_START, 0), sample.loop[1] + given.get(_LOOP_END, 0)]
    resonance = given.get(_RESONANCE, 0) / _CENTIBELS_A_DECIBEL
    attenuation = _APPLIED_ATTENUATION * given.get(_ATTENUATION, 0) / _CENTIBELS_A_DECIBEL
    return {
        "low": low,
        "high": high,
        "sample": given[_SAMPLE_ID],
        "rate": sample.rate,
        "loop": [frame / sample.rate for frame in loop] if given.get(_LOOPS) else None,
        "rootKey": given.get(ROOT_KEY, sample.root_key),
        "centsPerKey": given.get(_CENTS_PER_KEY, 100),
        "tuning": given.get(_TUNING, 0) + sample.tuning,
        "decibels": round(-attenuation - resonance / 2, 2),
        "pan": given.get(_PAN, 0) / _FULL_PAN,
        "cutoff": round(_HERTZ_OF_PITCH_0 * 2 ** (given.get(_CUTOFF, _OPEN_CUTOFF) / _CENTS_AN_OCTAVE)),
        "resonance": resonance,
        "exclusiveClass": given.get(_EXCLUSIVE_CLASS, 0),
        "volume": _envelope(given, _VOLUME_ATTACK, depth=800),
        "sweep": _envelope(given, _SWEEP_ATTACK, depth=1000),
        "sweepPitch": given.get(_SWEEP_PITCH, 0),
        "sweepCutoff": given.get(_SWEEP_CUTOFF, 0),
    }


def _envelope(given: dict[int, int], first: int, depth: int) -> list[float]:
    """Returns attack, hold, decay and release in seconds, and the share of `depth` that is lost in the decay."""
    cents = [given.get(first + stage, _SHORTEST_STAGE) for stage in (_ATTACK, _HOLD, _DECAY, _RELEASE)]
    seconds = [round(2 ** (each / _CENTS_AN_OCTAVE), 3) for each in cents]
    return [*seconds, min(given.get(first + _SUSTAIN, 0) / depth, 1)]
