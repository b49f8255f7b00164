"""The programme of one customer: its formulation, and the fast route to its optimum."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
