"""From a value of `--data` to the pieces of each split."""

import lazy_loader

# The modules that the manual names load when they are first used.
__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["trained_on"])
