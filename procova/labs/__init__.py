"""The synthetic data and the checks of the course's six labs."""

from ._lab import Lab, answer_key

__all__ = ["Lab", "answer_key"]
