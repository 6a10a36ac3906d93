# yaml-language-server: $schema=dada.schema.json
# "Was it just the weather pattern?" A heat wave, given the wind that brought it (synthetic data)
#
#   dada assimilate circulation.yaml
#   dada report outputs/circulation
#
# Also try:
#   dada check circulation.yaml   what was read, and how much of the weather the pattern explains
#   dada scan circulation.yaml    every window of the record, given its own pattern
#
# Both files are SYNTHETIC: they describe no real place, and their numbers are not to be quoted.

title: A synthetic heat wave in a south-easterly wind, July 2024

observations: {file: circulation_days.csv, columns: [temperature], units: degC}

model:
  name: fitted
  covariates:
    warming: {file: circulation_warming.csv, units: degC}
  given:                             # series at the record's own step, which both worlds share
    file: circulation_days.csv       # usually another file, such as an index of the circulation
    columns: [westerly, southerly]   # pressure, wind or an index; never a temperature

worlds:
  counterfactual:
    warming: {shift: -1.2}

window: {start: 2024-07-15, end: 2024-07-21}

bootstrap: {draws: 399}              # of whole years; the default of 1,000 gives steadier bounds
