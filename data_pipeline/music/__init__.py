"""What music is in memory: notes, rolls, times, pitches and scales."""

import lazy_loader

# The modules that the manual names load when they are first used.
__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["chord_finding", "editing", "keys", "part_names", "spelling"])
