"""How well responders are found, and how often intervals cover the truth.

Arguments name the studies: years, weeks, none, london (which needs $FEEDERLOOP_DATA).
The thresholds were chosen on seed 1, which is not used here.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from feederloop.analysis.meters import (
    GeneratorSettings,
    clean_meters,
    find_responders,
    generate_meters,
    load_meter_data,
)
from feederloop.inputs.readers._sources import PriceSource

PUBLISHED_SCORE = 0.15


def found_in(**settings):
    return find_responders(generate_meters(GeneratorSettings(**settings)).data)


def balanced_accuracy_pct(homes, called):
    hits = [called[homes.true_class == "responder"], ~called[homes.true_class == "non-responder"]]
    return 50 * sum(hit.mean() for hit in hits)


def accuracy(name, seeds, **settings):
    homes = pd.concat(
        [found_in(seed=seed, **settings).households for seed in seeds], ignore_index=True
    )
    for tariff, some in homes.groupby("tariff"):
        responder = some["class"] == "responder"
        published = responder & (some.score >= PUBLISHED_SCORE)
        print(
            f"{name}, {tariff}, {len(some)} homes: balanced accuracy "
            f"{balanced_accuracy_pct(some, responder):.1f} % "
            f"({balanced_accuracy_pct(some, published):.1f} % at a score of {PUBLISHED_SCORE}); "
            "with semi-responders "
            f"{balanced_accuracy_pct(some, some['class'] != 'non-responder'):.1f} %; "
            f"all three classes right {100 * (some['class'] == some.true_class).mean():.1f} %"
        )


def false_alarms(name, results):
    homes = pd.concat([found.households for found in results])["class"]
    homes = homes[homes != "unknown"]
    tests = pd.concat([found.price_classes for found in results])
    tests = tests[tests.variant != "z-score"]
    print(
        f"{name}: of {len(homes)} homes, {(homes == 'responder').sum()} responders and "
        f"{(homes == 'semi-responder').sum()} semi-responders; mean price_responsive "
        f"{np.mean([found.price_responsive for found in results]):.3f}; of {len(tests)} tests, "
        f"Welch's rejects {100 * (tests.p_value < 0.05).mean():.0f} %, and the interval excludes "
        f"zero in {100 * ((tests.low_pct > 0) | (tests.high_pct < 0)).mean():.1f} %"
    )


def london_placebo(folder, draws):
    """Give 35 of the flat-tariff homes the dynamic tariff in name only."""
    levels = {"High": 67.2, "Normal": 11.76, "Low": 3.99}
    data = load_meter_data(
        folder / "households_2013",
        households=folder / "informations_households.csv",
        prices=PriceSource(file=folder / "Tariffs.xlsx", levels=levels, unit="p/kWh"),
    )
    flat = clean_meters(replace(data, power_kw=data.power_kw.iloc[:, data.groups["Std"]])).data
    meters = flat.power_kw.columns
    for seed in range(draws):
        tariff = np.where(np.random.default_rng(seed).permutation(len(meters)) < 35, "ToU", "Std")
        yield find_responders(replace(flat, households=pd.DataFrame({"tariff": tariff}, meters)))


def main(studies):
    if "years" in studies:
        accuracy("a year", range(101, 106))
    if "weeks" in studies:
        tariffs = ["FIXED", "TOU2", "TOU3", "RTP_STATIC", "RTP_DYNAMIC"]
        accuracy("eight weeks", [301], days=56, tariffs=tariffs)
    if "none" in studies:
        calm = [found_in(seed=seed, response=False, days=56) for seed in range(601, 606)]
        false_alarms("no response, eight weeks", calm)
    if "london" in studies:
        london = Path(os.environ["FEEDERLOOP_DATA"]) / "meters" / "london"
        false_alarms("London placebo", list(london_placebo(london, 10)))


if __name__ == "__main__":
    main(sys.argv[1:] or ["weeks", "none"])
