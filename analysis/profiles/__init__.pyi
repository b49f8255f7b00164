from ._build import build_profile as build_profile, read_profile as read_profile
from ._compare import compare_profiles as compare_profiles
from ._forecast import forecast_load as forecast_load
from ._pages import score_view as score_view
from ._settings import ProfileSettings as ProfileSettings
