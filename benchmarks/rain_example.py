"""Write the synthetic data files of the `rain` example: python -m benchmarks.rain_example"""

import numpy as np
import pandas as pd

from benchmarks.record_example import write_table
from benchmarks.synthetic_rain import RainClimate, days_of
from benchmarks.synthetic_record import warming

FIRST_YEAR, YEARS = 1965, 60


def main() -> None:
    dates = days_of(FIRST_YEAR, YEARS)
    covariate = warming(FIRST_YEAR, YEARS)
    by_day = covariate.in_years(dates.year.to_numpy())
    generator = np.random.default_rng(2)
    rain = RainClimate(frequency=0.06, intensity=0.2).rain(generator, dates, by_day)
    autumn = (dates >= "2024-09-01") & (dates <= "2024-11-30")
    rain[autumn] = RainClimate(wetness=0.15, mean_amount=10).rain(generator, dates[autumn], by_day[autumn])

    write_table(
        "rain_station.csv",
        "SYNTHETIC daily rain of no real place, in mm. A wet autumn is planted in 2024.",
        pd.DataFrame({"date": dates, "rain": [f"{amount:g}" for amount in rain.round(1)]}),
    )
    write_table(
        "rain_warming.csv",
        "SYNTHETIC global warming in degrees Celsius. These are not observations.",
        pd.DataFrame({"year": covariate.years, "warming": covariate.values.round(3)}),
    )


if __name__ == "__main__":
    main()
