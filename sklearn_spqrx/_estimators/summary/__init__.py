"""The summary of a fitted estimator: what it says, and how that is laid out."""
