"""The compound Poisson total that `Distribution.total` hands out."""

from .distribution import Total

__all__ = ["Total"]
