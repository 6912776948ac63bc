"""The largest of a batch's rows, which `Distribution.maximum` hands out."""

from .distribution import maximum

__all__ = ["maximum"]
