"""Training one candidate: the torch networks, their losses, and the skorch loop.

Everything here sees standardised arrays, and hands back records of arrays. `settings`
and `workers` import no torch; the rest is imported when a fit starts.
"""
