"""The statistics of a fit: trend, knots, candidates, and the evidence between them.

`search.choose` is the whole choice. `plan` and `rules` import no torch; the rest loads
`_training`, and is imported when a fit starts.
"""
