"""A piece in another key or octave, with its markings and its own score.

`intervals` chooses the interval and names what moves by it. `markings` moves a piece's notes and arrangement, and
`scores` the tree of its source score, which from then on stands for the file, with `notes`, `chords`, `frets` and
`capo`. `pieces` puts the two together.
"""
