"""Reading a grid from files and from SimBench, as it is."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
