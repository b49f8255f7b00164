"""The kinds of device. Each is one module, and light to import, since it holds its settings."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
