from ._backtest import (
    Backtest as Backtest,
    Choice as Choice,
    Sample as Sample,
    backtest as backtest,
    blocks as blocks,
    meter_sample as meter_sample,
    scenario_sample as scenario_sample,
)
from ._fairness import burdens as burdens, who_pays as who_pays
from ._intervals import intervals as intervals, over_seeds as over_seeds
from ._page import write_page as write_page
from ._report import (
    Study as Study,
    export_figures as export_figures,
    export_tables as export_tables,
    plot as plot,
    write_report as write_report,
)
from ._response_files import (
    predict_table as predict_table,
    read_groups as read_groups,
    read_trial as read_trial,
    write_fit as write_fit,
)
