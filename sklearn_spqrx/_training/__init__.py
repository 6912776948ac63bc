"""The torch networks, their losses, and the skorch loop that trains them.

Everything here sees standardised arrays, and hands back plain arrays.
"""
