# yaml-language-server: $schema=dada.schema.json
# A heat wave on a grid (synthetic data): one ratio for the whole field, and maps
#
#   dada assimilate field.yaml
#   dada report outputs/field
#
# Also try:
#   dada check field.yaml   what was read from each file
#   dada scan field.yaml    the ratio of every year
#
# The files are SYNTHETIC: the coastlines under them are real, but their numbers are not to be quoted.

title: A heat wave in 2024 (SYNTHETIC data)

observations:
  file: field_grid.nc         # daily, monthly or annual; or a table of stations, with sites: their_places.csv
  label: the hottest three-day mean
  select: {region: field_region.geojson}   # or a box, {lat: [40, 55], lon: [-5, 20]}, or nothing for all

model:
  name: field                 # keeps every cell, where `fitted` would take their mean
  covariates:
    warming: {file: field_warming.csv, label: global temperature, units: degC}

worlds:
  factual: {}
  counterfactual:
    warming: {year: 1955}     # or {shift: -1.2}, or {value: 0}

window: {start: 2024, end: 2024}

# Each cell's return period, risk ratio and change in intensity. Without this section there are no such maps.
event:
  distribution: gev
  include_event: true         # fit the event's own year too, so that it lies within the factual world's bound

bootstrap: {draws: 199}       # of whole years, the same for every cell

scan: {lengths: [1]}
