"""Events, probabilities of causation, extreme-value fits, ROC and Gini."""
