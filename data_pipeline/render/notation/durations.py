"""The lengths, in ticks, that one note or rest can have outside a tuplet. Each list starts with the longest."""

from data_pipeline.music.pieces import TICKS_PER_QUARTER

QUARTER = TICKS_PER_QUARTER
BREVE = 8 * QUARTER
WHOLE = 4 * QUARTER
HALF = 2 * QUARTER
EIGHTH = QUARTER // 2
SIXTEENTH = QUARTER // 4
THIRTY_SECOND = QUARTER // 8
SIXTY_FOURTH = QUARTER // 16
# A 128th is the shortest value that is a whole number of ticks.
SHORTEST = QUARTER // 32

PLAIN = (BREVE, WHOLE, HALF, QUARTER, EIGHTH, SIXTEENTH, THIRTY_SECOND, SIXTY_FOURTH, SHORTEST)
DOTTED = tuple(length * 3 // 2 for length in PLAIN if length > SHORTEST)
DOUBLE_DOTTED = tuple(length * 7 // 4 for length in (HALF, QUARTER, EIGHTH))
PLAIN_OR_DOTTED = tuple(sorted(PLAIN + DOTTED, reverse=True))
