"""Walder's note-by-note music model, and the motif and parts models: exact likelihoods, training and sampling, in JAX.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so --help does not wait for JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
