"""The engines that hand each request to the user's estimator or sampler."""

from .estimator import EstimatorEngine
from .sampler import SamplerEngine, default_shots

__all__ = ["EstimatorEngine", "SamplerEngine", "default_shots"]
