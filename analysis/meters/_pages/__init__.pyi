from ._clusters import (
    headline as headline,
    write_clustering as write_clustering,
    write_grid as write_grid,
)
from ._readings import write_cleaning as write_cleaning, write_settlement as write_settlement
from ._responders import (
    EFFECT_COLUMNS as EFFECT_COLUMNS,
    main_effects as main_effects,
    scenario_flag as scenario_flag,
    verdict as verdict,
    write_responders as write_responders,
)
