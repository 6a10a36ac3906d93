# yaml-language-server: $schema=dada.schema.json
# A summer that was both hot and dry (synthetic data): a compound event
#
#   dada assimilate compound.yaml
#   dada report outputs/compound
#
# Also try:
#   dada check compound.yaml   what was read of each variable, and the years that they share
#   dada sweep compound.yaml   how much each choice matters
#
# Both files are SYNTHETIC: they describe no real place, and their numbers are not to be quoted.
# To attribute a real event, name your own files and dates. Daily and monthly records serve too.

title: A synthetic hot and dry summer, 2024

observations:                 # the first variable
  file: compound_summers.csv
  columns: temperature
  label: summer temperature
  units: degC

model:
  name: fitted
  covariates:                 # every variable is fitted on these
    warming: {file: compound_warming.csv, units: degC}

worlds:
  factual: {}
  counterfactual:
    warming: {shift: -1.2}

window: {start: 2024, end: 2024}

event:
  distribution: normal        # of the first variable
  with:                       # what else held at the same time: one or two more
    rain:                     # without a file, this is a column of the observations' own
      label: summer rain
      units: mm
      tail: lower
      distribution: lognormal

trajectory: false             # that answer would be about the first variable alone

sweep:
  grid:
    event.with.rain.distribution: [lognormal, normal]
