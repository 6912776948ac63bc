"""The torch networks, their losses, and the skorch loop that trains them.

Everything here sees standardised arrays, and hands back records of arrays. `settings`
and `rows` import no torch; the rest is imported when a fit starts.
"""
