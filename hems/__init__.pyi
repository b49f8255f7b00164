from ._api import Trip as Trip, plan_home as plan_home
from ._car_pool import CARS as CARS, CarPool as CarPool, charge as charge
from ._conditions import Conditions as Conditions
from ._draw import draw_home as draw_home, usual_home as usual_home
from ._fleet import Fleet as Fleet
from ._home import ApplianceRun as ApplianceRun, Home as Home
from ._plans import Plans as Plans
from ._pv import pv_kw as pv_kw
from ._settings import (
    DeviationSettings as DeviationSettings,
    DeviceSettings as DeviceSettings,
    EvSettings as EvSettings,
    TariffSettings as TariffSettings,
)
from ._tariff import priced as priced
