"""Users' files of prices, weather and meter readings."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
