"""The estimators: they check and scale the data, train, and hand out distributions."""
