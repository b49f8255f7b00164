from ._backtest import backtest as backtest
from ._from_meters import Choice as Choice, meter_sample as meter_sample
from ._from_scenario import scenario_sample as scenario_sample
from ._report import write_backtest as write_backtest
from ._sample import Sample as Sample
