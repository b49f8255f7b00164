from ._identify import (
    ARX as ARX,
    NO_RESPONSE as NO_RESPONSE,
    Identification as Identification,
    identify as identify,
)
from ._model import (
    VirtualStorage as VirtualStorage,
    read_model as read_model,
    write_model as write_model,
)
from ._module3 import with_high_factor as with_high_factor
from ._occupants import occupant_response as occupant_response
from ._pricing import PricePlan as PricePlan, PricingService as PricingService
from ._series import invert as invert, respond as respond
from ._settings import (
    PRESETS as PRESETS,
    PricingSettings as PricingSettings,
    ResponseSettings as ResponseSettings,
)
from ._situation import Situation as Situation
from ._trial import (
    BaselineKind as BaselineKind,
    SubgroupKind as SubgroupKind,
    Trial as Trial,
    group_mean_kw as group_mean_kw,
    prepare_trial as prepare_trial,
)
