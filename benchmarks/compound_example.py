"""Write the synthetic data files of the `compound` example: python -m benchmarks.compound_example"""

import numpy as np
import pandas as pd

from benchmarks.record_example import write_table
from benchmarks.synthetic_record import warming

FIRST_YEAR = 1955
YEARS = 70
CORRELATION = -0.6  # a hot summer tends to be a dry one


def main() -> None:
    generator = np.random.default_rng(1)
    covariate = warming(FIRST_YEAR, YEARS)
    anomalies = generator.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], YEARS, method="cholesky")
    anomalies[-1] = [1.9, -1.7]
    temperature = 21 + 1.4 * covariate.values + 0.8 * anomalies[:, 0]
    rain = 190 * np.exp(-0.12 * covariate.values + 0.25 * anomalies[:, 1])
    write_table(
        "compound_summers.csv",
        "SYNTHETIC summers of no real place: mean temperature and total rain. A hot, dry one is planted in 2024.",
        pd.DataFrame({"year": covariate.years, "temperature": temperature.round(2), "rain": rain.round(1)}),
    )
    write_table(
        "compound_warming.csv",
        "SYNTHETIC global warming in degrees Celsius. These are not observations.",
        pd.DataFrame({"year": covariate.years, "warming": covariate.values.round(3)}),
    )


if __name__ == "__main__":
    main()
