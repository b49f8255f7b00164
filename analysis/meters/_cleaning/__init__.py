"""From raw readings to clean ones, with a record of each change."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
