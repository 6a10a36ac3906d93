"""The model of daily rain: whether a day is wet, and how wet. `model` puts the other modules together."""
