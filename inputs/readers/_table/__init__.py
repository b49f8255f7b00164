"""The one table reader: from a file as it comes to headers, numbers and instants."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
