"""The statistics of a fit: trend, knots, candidates, and the evidence between them.

`plan` imports no torch; the rest loads `_training`, and is imported when a fit starts.
"""
