"""The result folder: what it holds, and opening it."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
