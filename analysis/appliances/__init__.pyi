from ._detect import detect_runs as detect_runs
from ._settings import DetectionSettings as DetectionSettings, ShiftSettings as ShiftSettings
from ._shift import shift_runs as shift_runs
