"""PV power from global irradiance, for all roofs at once."""

from collections.abc import Sequence

import numpy as np

from feederloop.core import FloatArray, Horizon
from feederloop.hems._home import Home
from feederloop.hems._settings import PvSettings

_POWER_PER_K = -0.0037


def pv_kw(
    homes: Sequence[Home],
    settings: PvSettings,
    horizon: Horizon,
    site: tuple[float, float],
    temperature_c: FloatArray,
    irradiance_w_m2: FloatArray,
) -> FloatArray:
    """Available AC power: Erbs, Hay-Davies, Faiman and PVWatts, as pvlib implements them."""
    power_kw = np.zeros((len(homes), horizon.steps))
    rows = [row for row, home in enumerate(homes) if home.pv_kwp]
    if not rows:
        return power_kw
    from pvlib import irradiance, pvsystem, solarposition, temperature

    roofs = [(homes[row].pv_kwp, homes[row].tilt_deg, homes[row].azimuth_deg) for row in rows]
    kwp, tilt_deg, azimuth_deg = np.array(roofs).T[:, :, None]
    sun = solarposition.ephemeris(horizon.middles, *site)
    zenith_deg, day_of_year = sun["zenith"].to_numpy(), horizon.day.date.timetuple().tm_yday
    # Hourly irradiance spread over a sunrise would pass for a fierce beam from the horizon.
    sky = irradiance.erbs(irradiance_w_m2, zenith_deg, day_of_year, max_zenith=85)
    plane_w_m2 = irradiance.get_total_irradiance(
        tilt_deg,
        azimuth_deg,
        zenith_deg,
        sun["azimuth"].to_numpy(),
        sky["dni"],
        irradiance_w_m2,
        sky["dhi"],
        dni_extra=irradiance.get_extra_radiation(day_of_year),
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    cell_c = temperature.faiman(plane_w_m2, temperature_c)
    dc_kw = pvsystem.pvwatts_dc(plane_w_m2, cell_c, kwp, _POWER_PER_K)
    power_kw[rows] = np.clip(dc_kw * (1 - settings.losses), 0.0, kwp)
    return power_kw
