"""Scenario files: their schema, their checks and the inputs that they name."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
