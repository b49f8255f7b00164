"""Errors and costs of a forecast. Arrays are dates × steps, and gaps are left out."""

import numpy as np

from feederloop.core import FloatArray, correlation, known_mean, mae, rmse


def nrmse(load_w: FloatArray, forecast_w: FloatArray) -> float:
    """√(Σe² / Σy²)."""
    load_w = np.where(np.isnan(forecast_w), np.nan, load_w).ravel()
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(rmse(load_w, forecast_w.ravel()) / rmse(load_w, np.zeros_like(load_w)))


def mape_pct(load_w: FloatArray, forecast_w: FloatArray) -> float:
    """Steps without load are left out."""
    return 100 * float(known_mean(abs(forecast_w / np.where(load_w, load_w, np.nan) - 1), (0, 1)))


def errors(load_w: FloatArray, forecast_w: FloatArray) -> dict[str, float]:
    """Peak time is 08:00 to 20:00, and r is the mean of the days' correlations."""
    hour = np.arange(load_w.shape[1]) * 24 / load_w.shape[1]
    peak = (hour >= 8) & (hour < 20)
    return {
        "mae_w": float(mae(load_w.ravel(), forecast_w.ravel())),
        "rmse_w": float(rmse(load_w.ravel(), forecast_w.ravel())),
        "max_w": float(np.nanmax(np.abs(forecast_w - load_w))),
        "nrmse": nrmse(load_w, forecast_w),
        "mape_pct": mape_pct(load_w, forecast_w),
        "r": float(known_mean(correlation(load_w, forecast_w), axis=0)),
        "nrmse_peak": nrmse(load_w[:, peak], forecast_w[:, peak]),
        "nrmse_off_peak": nrmse(load_w[:, ~peak], forecast_w[:, ~peak]),
        "mape_peak_pct": mape_pct(load_w[:, peak], forecast_w[:, peak]),
        "mape_off_peak_pct": mape_pct(load_w[:, ~peak], forecast_w[:, ~peak]),
    }


def cost_eur(bought_w: FloatArray, price_eur_mwh: FloatArray, load_w: FloatArray) -> float:
    """What buying this power costs, per 1,000 kWh of the load."""
    known = np.isfinite(load_w)
    return float((bought_w * price_eur_mwh)[known].sum() / load_w[known].sum())
