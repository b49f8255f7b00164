"""What turns a customer's expectations and limits into set points."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
