"""A musician's own score, with only what their piece has changed.

Nothing here knows which job made the piece. `changes` compares it with what the score plays, bar by bar and track by
track. `bar_order` decides which repeats can stay, `score` edits a copy of each bar, and the result is read again to
make sure that it plays the piece. New notes and marks come from `musicxml.builder`.

A cell is one track in one played bar, and a fragment is as much of a note as lies in it. A track's home is its staff.
An arrival is a printed bar that no longer follows the bar written before it.
"""
