"""A generalised additive model for a location and a log-scale, or for log-odds.

A term is a basis and a ridge penalty (`terms`), one penalised regression fits all terms
and sets their penalties by REML (`regression`), and `fit.fit_additive` alternates
between the predictors of a likelihood (`likelihoods`). Nothing here draws from a seed.
"""
