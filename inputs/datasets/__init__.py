"""Built-in prices, weather and household load, load profiles and appliance runs."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)
