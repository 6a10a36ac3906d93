seed: 1
model: {name: lorenz63}
worlds:
  factual: {forcing: 20, angle: 140}
  counterfactual: {forcing: 0}
noise: {model: 0.3, observation: 0.5}
window: 5
prior: {samples: 512, context: 2}
filter: {name: etkf, members: 8, replicates: 2, save_forecasts: true}
event: {probability: 0.1, samples: 400, distribution: gpd, tail_fraction: 0.2}
sweep:
  grid:
    worlds.factual.forcing: [5, 20]
  directions: 2
  sequences: 10
  compare:
    cubature: {filter.name: cubature}
