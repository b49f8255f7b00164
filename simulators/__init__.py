"""mosaik adapters: each unpacks its messages, calls plain code, and packs the answer."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
