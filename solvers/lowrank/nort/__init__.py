"""A nonconvex penalty on each unfolding, minimised by proximal averaging (Yao et al.)."""

from .solver import nort

__all__ = ["nort"]
