# yaml-language-server: $schema=dada.schema.json
# A whole study (synthetic data): two observed datasets and five climate models, graded and combined
#
#   dada assimilate study.yaml
#   dada report outputs/study
#
# Also try:
#   dada check study.yaml   what was read from each file
#
# Every file is SYNTHETIC: they describe no real place or model, and their numbers are not to be quoted.

title: A synthetic example, not a real event
observations: {label: the year's hottest day, units: degC}   # these keys serve every dataset

model:
  name: fitted
  period: [1950, 2024]
  covariates:
    gmst: {file: study_warming.csv, smooth: 4, units: degC}

worlds:
  factual: {}
  counterfactual: {gmst: {shift: -1.2}}
  future: {gmst: {shift: 0.8}}

window: {start: 2022, end: 2022}
event: {distribution: gev, include_event: true}

datasets:
  observed:
    Station: {file: study_station.csv}
    Reanalysis: {file: study_reanalysis.csv}
  models:
    "{name}":                                # a dataset for each file that matches
      file: "study_model_{name}.nc"
      columns: txx
      members: member                        # the dimension whose entries are pooled
      covariates:
        gmst: {file: "study_model_{name}.nc", column: gmst}   # each member's own

synthesis: {keep: reasonable}                # the worst grade that is used
