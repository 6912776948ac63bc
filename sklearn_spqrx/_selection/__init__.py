"""The statistics of a fit: its stages, their candidates, and the weights of those.

`stages.fit_stages` is the whole fit. `plan` imports no torch; the rest loads
`_training`, and is imported when a fit starts.
"""
