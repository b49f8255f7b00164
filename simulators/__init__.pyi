from ._actor import ENTITY as ENTITY, Actor as Actor
from ._environment import Environment as Environment, priced as priced
from ._forecaster import Forecaster as Forecaster
from ._grid import Control as Control, Network as Network
from ._households import Households as Households
from ._kof import Kof as Kof
from ._messages import Outlook as Outlook, Readings as Readings
from ._meters import Meters as Meters
from ._network import GridNetwork as GridNetwork
from ._pricing import PricePlanner as PricePlanner
from ._recorder import DayResult as DayResult, Recorder as Recorder
