"""numpy, imported on first use: checking a scenario needs the devices' settings, but no arrays."""

from typing import TYPE_CHECKING

__all__ = ["np"]

if TYPE_CHECKING:
    import numpy as np
else:

    class _Numpy:
        # lazy_loader.load would put a stand-in into sys.modules, for all other code to trip over.
        def __getattr__(self, name):
            import numpy

            setattr(self, name, getattr(numpy, name))
            return getattr(numpy, name)

    np = _Numpy()
