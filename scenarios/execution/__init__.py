"""Running a study: the mosaik world, workers, resuming, and writing the results."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
