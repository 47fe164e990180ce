"""Exploring a costly posterior from its values alone, and refining its terms on the way."""

from typing import NamedTuple

import numpy as np

from sfxt_infer.data.statistics.extent import Extent, extent
from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.refinement import MOST_REFINEMENTS, refine
from sfxt_infer.inference.start import first_frame
from sfxt_infer.inference.straightening import Straightening
from sfxt_infer.likelihood.term import Guide
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.model.parameters import seen_by
from sfxt_infer.sampling.independence.exploration import Exploration
from sfxt_infer.sampling.independence.surrogate import Frame
from sfxt_infer.sampling.target import Progress

_PROBES = 40


class Space(NamedTuple):
    """A posterior in the coordinates that are explored: its own, unless a term has a guide."""

    posterior: Posterior
    guides: list[Guide]
    levels: Extent

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        guides = [guide for term in problem.terms if (guide := getattr(term, "guide", None))]
        posterior, timed = problem.posterior, [term for term in problem.terms if isinstance(term, TimingTerm)]
        if any({"rise", "wander"} & set(term.components) for term in timed) and not posterior.emulated:
            span = sum(float(np.ptp(term.data.time)) for term in timed)
            guides.append(Straightening(problem.priors, posterior.names[2] * posterior.sheared, span))
        return cls(posterior, guides, extent(problem.data))

    @property
    def free(self) -> np.ndarray:
        return np.array([not any(name in guide.held for guide in self.guides) for name in self.posterior.names])

    def _mapped(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        thetas, total = np.zeros((len(points), self.posterior.size)), np.zeros(len(points))
        thetas[:, self.free] = points
        for guide in self.guides:
            moved, log_jacobian = guide.moved(dict(zip(self.posterior.names, thetas.T.copy(), strict=True)))
            total += log_jacobian
            for name, column in moved.items():
                thetas[:, self.posterior.names.index(name)] = column
        return thetas, total

    def thetas(self, points: np.ndarray) -> np.ndarray:
        return self._mapped(points)[0]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        thetas, log_jacobian = self._mapped(points)
        return evaluate(self.posterior, thetas, details=False).log_posterior() + log_jacobian

    def explored(self, rng: np.random.Generator) -> Exploration:
        middle, widths = first_frame(self.posterior, self.levels)
        return Exploration(self.log_density, Frame(middle[self.free], np.diag(widths[self.free])), rng)

    def log_evidence(self, posterior: Posterior) -> float:
        """Of another posterior over the same coordinates."""
        exploration = self._replace(posterior=posterior).explored(np.random.default_rng(0))
        exploration.improve(0.5, 4)
        return exploration.log_evidence()


def has_rival_periods(problem: Problem, thetas: np.ndarray) -> bool:
    """Return whether these points put a pulse's period in more than one peak of the periodogram."""
    periods = evaluate(problem.posterior, thetas, likelihood=False).values["spin_period"]
    span = max(np.ptp(term.data.time) for term in problem.terms if isinstance(term, TimingTerm) and term.period)
    return bool(np.ptp(1 / periods) * span > 0.8)


def explore(problem: Problem, rng: np.random.Generator, progress: Progress) -> tuple[Problem, Exploration, float]:
    """Also returns the grids' error. Values are kept through a refinement whose terms can say how they change."""
    progress("Mapping the posterior", None)
    space = Space.of(problem)
    exploration = space.explored(rng)
    for _ in range(MOST_REFINEMENTS):
        exploration.improve(0.25 * space.free.all(), 3)
        progress("Checking the grid", None)
        before, (problem, refinements) = problem, refine(problem, space.thetas(exploration.proposal.draw(rng, _PROBES)))
        changed = {index: each.change for index, each in enumerate(refinements) if each.term is not before.terms[index]}
        space = Space.of(problem)
        if not all(changed.values()):
            progress("Mapping the posterior", None)
            exploration = space.explored(rng)
        elif changed:
            values = evaluate(problem.posterior, space.thetas(exploration.points), likelihood=False).values
            total = np.sum([change(seen_by(values, index)) for index, change in changed.items() if change], 0)
            exploration.retarget(space.log_density, np.nan_to_num(total))
        if not any(each.moved for each in refinements):
            break
    return problem, exploration, float(np.linalg.norm([each.error for each in refinements]))
