"""Who is connected where, with what, and how they live their days."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
