"""The numbers of some MIDI controllers, and the values that a channel has until they are set."""

BANK, VOLUME, PAN, EXPRESSION = 0, 7, 10, 11
DEFAULT_VOLUME, DEFAULT_PAN, DEFAULT_EXPRESSION = 100, 64, 127
