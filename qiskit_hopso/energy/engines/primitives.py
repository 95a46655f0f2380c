"""The engines that hand each request to the user's estimator or sampler."""

from ...api.shot_rules import default_shots
from .estimator import EstimatorEngine
from .sampler import SamplerEngine

__all__ = ["EstimatorEngine", "SamplerEngine", "default_shots"]
