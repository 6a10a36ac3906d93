# yaml-language-server: $schema=dada.schema.json
# A wet autumn in a record of daily rain (synthetic data): how often it rained, and how hard
#
#   dada assimilate rain.yaml
#   dada report outputs/rain
#
# Also try:
#   dada scan rain.yaml    every window of the record, and a test on held-out years
#
# Both files are SYNTHETIC: they describe no real place, and their numbers are not to be quoted.
# To attribute a real event, name your own files and dates.

title: A synthetic wet autumn, 2024

observations:
  file: rain_station.csv      # daily; gaps, traces and rounded amounts are fine
  units: mm

model:
  name: fitted
  # transform: rain           # the default for daily values that pile up at zero
  # wet_threshold: 1          # a day with less counts as dry; the default is about 1 mm
  covariates:
    warming: {file: rain_warming.csv, units: degC}

worlds:
  factual: {}
  counterfactual:
    warming: {shift: -1.2}

# The trajectory answer weighs each of these days: whether it was wet, and how wet. One day alone would say little.
window: {start: 2024-09-01, end: 2024-11-30}

# The conventional answer asks how much likelier a year is to bring an autumn with at least this total.
event: {index: sum, season: [9, 10, 11]}

bootstrap: {draws: 399}       # of whole years; the default of 1,000 gives steadier bounds
