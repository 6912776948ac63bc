"""The paper's simulation designs and its wildfire data."""

from ._simulations import make_bounded_gp, make_lognormal, make_lomax
from ._wildfires import fetch_wildfires

__all__ = ["fetch_wildfires", "make_bounded_gp", "make_lognormal", "make_lomax"]
