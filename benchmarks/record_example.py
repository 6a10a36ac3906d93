"""Write the synthetic data files of the `record` example: python -m benchmarks.record_example"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.synthetic_record import Climate, warming, with_gaps
from dada_cli.timeline import Timeline

FIRST_YEAR, YEARS = 1971, 54
FOLDER = Path(__file__).resolve().parents[1] / "dada_cli" / "examples"


def main() -> None:
    generator, climate = np.random.default_rng(1), Climate()
    dates = pd.date_range(f"{FIRST_YEAR}-01-01", f"{FIRST_YEAR + YEARS - 1}-12-31")
    phase = np.asarray((dates.day_of_year - 0.5) / (365 + dates.is_leap_year))
    timeline = Timeline("day", dates.year.to_numpy(), dates.month.to_numpy(), dates.day.to_numpy(), phase)
    covariate = warming(FIRST_YEAR, YEARS)
    anomalies = climate.anomalies(generator, (len(dates),))
    heat_wave = dates.get_loc("2024-07-18")
    anomalies[heat_wave - 2 : heat_wave + 5] = [0.9, 1.7, 2.6, 3.0, 2.5, 1.4, 0.6]
    values = climate.temperature(anomalies, phase, covariate.along(timeline))
    values[:-366] = with_gaps(values[:-366], generator)

    write_table(
        "record_station.csv",
        "SYNTHETIC daily temperatures of no real place. A heat wave is planted in July 2024.",
        pd.DataFrame({"date": dates, "temperature": values.round(1) + 0.0}),
    )
    write_table(
        "record_warming.csv",
        "SYNTHETIC global warming in degrees Celsius. These are not observations.",
        pd.DataFrame({"year": covariate.years, "warming": covariate.values.round(3)}),
    )


def write_table(name: str, label: str, table: pd.DataFrame) -> None:
    text = table.to_csv(index=False, lineterminator="\n")
    (FOLDER / name).write_text(f"# {label}\n{text}", encoding="utf-8")


if __name__ == "__main__":
    main()
