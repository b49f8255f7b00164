"""The published method (Lindner 2025): price groups, clusters, then boosting."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
