"""Build one profile from meter readings."""

from dataclasses import replace

from feederloop.analysis._readings import MeterInput, WeatherInput
from feederloop.analysis.profiles._built import BuiltProfile
from feederloop.analysis.profiles._days import read_days
from feederloop.analysis.profiles._fuzzy_stages import fuzzy_profile
from feederloop.analysis.profiles._kmeans import find_clusters, kmeans_profile
from feederloop.analysis.profiles._regional import regional_profile
from feederloop.analysis.profiles._settings import ProfileSettings
from feederloop.inputs.datasets import read_profile as read_profile


def build_profile(
    meters: MeterInput,
    *,
    settings: ProfileSettings | None = None,
    weather: WeatherInput | None = None,
) -> BuiltProfile:
    """Build the profile that `settings.method` names, from all days.

    `meters` is a file, a folder, or a table in kW with one column per meter and a time index
    with a zone. `weather` is a file or a series in °C; only the temperature extension needs it.
    """
    settings = settings or ProfileSettings()
    days = read_days(meters, settings, weather=weather)
    days = days.training_on(days.train, settings.least_coverage)
    if settings.method == "kmeans":
        built = kmeans_profile(find_clusters(days, settings), settings.dynamisation)
    elif settings.method == "fuzzy":
        built = fuzzy_profile(days, settings)
    else:
        built = regional_profile(days, settings.extension)
    origin = f"Built from {len(days.meters)} meters, {days.dates[0]} to {days.dates[-1]}."
    own_notes = (origin, *built.notes)
    return replace(
        built, profile=replace(built.profile, notes=own_notes), notes=days.notes + own_notes
    )
