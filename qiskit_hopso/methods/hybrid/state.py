"""All that changes in a run of the hybrid, and what follows from it of the noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...run.closing import Noise
from ...run.evaluation import Evaluations
from ...run.state import State
from ..local.model_based import ModelBased
from ..local.protocol import Estimate
from .job import Job
from .measurement import Measurement
from .multistart import Multistart
from .noise import CONFIDENCE, NoiseTracker
from .probe import Probe
from .safeguard import Safeguard

# Values are rescaled only by multiples of so many octaves, and so ordinary ones not at all.
OCTAVES = 128


@dataclass
class HybridState(State, stored_as="HybridState"):
    """The methods take `stated`: the standard deviation that the user gave, if any.

    Attributes:
        best: The lowest value seen. Under noise that is luck, and `answer` counts.
        model: The first search, until it hands over to `multistart`, at the progress `opened_at`.
        phase: Whom `job` is for: "probe", "search" or "closing"; "" for nobody.
        effort: The shots, or else the copies, that each point of the last search job took.
        closing: None whenever the search has gone on since the answer was measured.
        learned: The noise by the model's residuals. Its offset per job outlives the model.
        scale: All values here are divided by this power of 2, so that their squares are finite.
    """

    probe: Probe
    tracker: NoiseTracker
    safeguard: Safeguard
    best: Estimate
    answer: Estimate
    model: ModelBased | None = None
    multistart: Multistart | None = None
    closing: Measurement | None = None
    job: Job | None = None
    phase: str = ""
    effort: float = 1.0
    opened_at: float = 0.0
    scale: float = 1.0
    learned: Noise | None = None

    @property
    def noise(self) -> float:
        """The standard deviation of a value at present, 0 if exact."""
        return self.tracker.deviation(self.effort, self.probe.findings.spread)

    def learner(self, stated: float | None) -> NoiseTracker:
        """Return who learns from repeats. What the user says of the noise is taken on trust."""
        return self.tracker if stated is None else NoiseTracker(noisy=False)

    def known_noise(self, stated: float | None) -> Noise:
        """Return the noise at unit effort, from the repeats or the model, whichever is surer."""
        freedom = len(self.tracker.squares) if stated is None else 1e6
        known = Noise(max(self.noise**2 * self.effort, 1e-300), max(1, freedom))
        if (learned := self.learned) is None:
            return known
        if self.model is None or learned.freedom <= known.freedom:
            return replace(learned, variance=known.variance, freedom=known.freedom)
        # The model takes its own misfit for noise too, so the repeats must bear it out.
        most = known.variance * known.freedom / chdtri(known.freedom, CONFIDENCE)
        return replace(learned, variance=min(learned.variance * self.effort, most))

    def rescale(self, told: Evaluations, stated: float | None) -> Evaluations:
        """Return a job's evaluations divided by `scale`, which the first values set."""
        if math.isnan(self.best.value):
            sizes = np.abs(told.values[np.isfinite(told.values) & (told.values != 0)])
            octaves = math.log2(np.sort(sizes)[len(sizes) // 2]) if len(sizes) else 0
            self.scale = 2.0 ** (OCTAVES * int(octaves / OCTAVES))
            self.tracker.variance = ((stated or 0) / self.scale) ** 2
        if self.scale == 1:
            return told
        names = "values", "stderrs", "gradients", "terms", "term_stderrs"
        given = {name: each for name in names if (each := getattr(told, name)) is not None}
        return replace(told, **{name: each / self.scale for name, each in given.items()})
