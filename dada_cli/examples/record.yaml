# yaml-language-server: $schema=dada.schema.json
# A heat wave in a station record (synthetic data): both answers, with no model to supply
#
#   dada assimilate record.yaml
#   dada report outputs/record
#
# Also try:
#   dada check record.yaml   what was read from each file
#   dada scan record.yaml    every window of the record, and a test on held-out years
#   dada sweep record.yaml   how much each choice matters
#
# Both files are SYNTHETIC: they describe no real place, and their numbers are not to be quoted.
# To attribute a real event, name your own files and dates.

title: A synthetic heat wave, July 2024   # the event and its place, which open the finding

observations:
  file: record_station.csv    # daily, monthly or annual; gaps are fine
  units: degC                 # what the file's values are in; convert_to would change them
  label: temperature          # what the finding and the figures call it

model:
  name: fitted                # both worlds are fitted to the record itself
  period: [1971, 2024]        # the event's own year stays out, unless event.include_event is true
  transform: skew             # allows for skewness that follows the season; or none (Gaussian), or log
  covariates:                 # annual series that carry the forcing, usually global mean temperature
    warming: {file: record_warming.csv, label: global temperature, units: degC}

worlds:
  factual: {}                 # the covariates as they were
  counterfactual:
    warming: {shift: -1.2}    # or {value: 0}, or {year: 1971}
  # future: {warming: {shift: 0.8}}   # any further world is compared with the factual one too

# The trajectory answer asks how much likelier these very values are in the factual world.
window: {start: 2024-07-18, end: 2024-07-20}

# The conventional answer asks how much likelier a year is to bring three days at least this hot.
event:                        # its tail, season and distribution are chosen from the window, unless you give them
  index: mean                 # over as many days as the window has; or max, min or sum
  # distribution: gev         # of the yearly maxima; or gumbel, normal, lognormal, or gpd for peaks over a threshold

bootstrap: {draws: 399}       # of whole years; the default of 1,000 gives steadier bounds

sweep:
  grid:                       # any dotted key; each combination is a row of events.csv
    worlds.counterfactual.warming.shift: [-0.6, -1.2]
    model.transform: [skew, none]
