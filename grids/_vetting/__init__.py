"""What is refused, repaired or noted in a user's net."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
