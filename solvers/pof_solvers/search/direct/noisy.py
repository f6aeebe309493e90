"""The search through noise: regression in a trust region that never shrinks below it."""

import math
from dataclasses import replace

import numpy as np

from pof_solvers.blackboxes.caller import Noise
from pof_solvers.blackboxes.outcome import Request
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.local_models import LocalModels, Proposal
from pof_solvers.search.direct.neighbourhood import Neighbourhood
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.stopping import Verdict
from pof_solvers.search.trials import Probe, Steps, Trial
from pof_solvers.surrogates.noise import coefficient_count, fit_through_noise
from pof_solvers.surrogates.polynomials import features

_MOST_ROUNDS = 40
# A fit is good if it leaves at most so many times the noise, and could span more below the second.
_MISFIT, _SNUG = 1.8, 1.25
# A few calls may put the noise too low by this factor. A misfit that keeps this share is noise.
_MISJUDGED, _STUBBORN = 6, 0.8
# The search ends once so many more rounds than not promise less than this share of the noise.
_QUIET_ROUNDS, _QUIET, _INSIDE = 4, 0.03, 0.9
# The calls for the final estimate, and how far apart they lie as a share of the range.
_FEWEST_DRAWS, _MOST_DRAWS, _JITTER = 8, 24, 1e-9
# The earlier estimate of the noise weighs as much as so many of those calls.
_PRIOR_DRAWS = 6
# As shares of the range, the limits of the first radius; and the factors that change it at most.
_NARROWEST, _WIDEST, _SHRINK, _GROW = 1e-4, 0.3, 0.2, 1.3
# In radii, the calls that a fit takes; and the uses whose calls spare an evaluation each.
_NEAR, _SHARING = 1.25, 3
# Noise that is under so many wanted gains needs only one quiet round.
_FAINT = 30
_ROUND_OFF = 1e-9
# A fit that misses by so many times the noise proposes nothing.
_USELESS = 3 * _MISFIT


class NoisySearch:
    def __init__(
        self, structure: Structure, sampler: Sampler, descent: Descent, noise: Vector
    ) -> None:
        """`noise` is the standard deviation of each blackbox value."""
        self._structure, self._sampler, self._noise = structure, sampler, noise
        self._space, self._caller, self._cache = structure.space, structure.caller, sampler.cache
        self._start, self._centre = descent.best, descent.best.index
        self._wanted = descent.wanted(self._start)
        direct, through_rows = structure.sensitivity(self._start)
        # What a unit of each value is worth in the objective.
        self._weights = direct + (descent.price or 1.0) * through_rows
        radius = 2 * math.sqrt(self._level / self._cache.spread)
        self._radius = float(np.clip(radius, _NARROWEST, _WIDEST))

    @property
    def _level(self) -> float:
        return float(np.linalg.norm(self._weights * self._noise))

    def steps(self) -> Steps[Verdict]:
        quiet, local, earlier = 0, None, 0.0
        # Until there is a fit, the answer rests on single calls.
        self._caller.noise = Noise(self._noise, self._level)
        for _ in range(_MOST_ROUNDS):
            yield from self._sample()
            local, misfit, leverage = self._fit()
            if _MISFIT < earlier < _MISJUDGED and misfit > _STUBBORN * earlier:
                # A smaller region has not helped, so it is the noise that was put too low.
                self._noise, misfit = self._noise * min(misfit, earlier), max(misfit / earlier, 1)
            earlier = misfit
            if misfit > _MISFIT:
                # A quadratic's error goes with the cube of the radius.
                self._radius *= max((1 / misfit) ** (1 / 3), _SHRINK)
            proposal = self._propose(local)
            stay = self._propose(replace(local, lower=self._centre, upper=self._centre))
            if proposal is None or misfit > _USELESS:
                continue
            # Where a noisy constraint rules the centre out, the move's length stands for a gain.
            gain = self._level * self._stride(proposal) / 3
            if stay is not None and stay.violation < _ROUND_OFF:
                gain = stay.objective - proposal.objective
                # Should the run be cut short, its answer is this fit and no lucky call.
                yield [self._on_fit(local, self._centre)]
                self._caller.noise = Noise(self._noise, leverage * max(misfit, 1) * self._level)
            silent = gain <= max(_QUIET * self._level, self._wanted) and misfit <= _MISFIT
            # A step to the region's edge may be the first of many.
            silent = silent and (not gain or self._stride(proposal) < _INSIDE)
            quiet = quiet + 1 if silent else max(quiet - 1, 0)
            self._centre = proposal.index
            if quiet >= (_QUIET_ROUNDS if self._level > _FAINT * self._wanted else 1):
                yield from self._estimate(local)
                return Verdict.NOISE
            if misfit < _SNUG:
                self._radius = min(_GROW * self._radius, 1.0)
        assert local is not None
        yield from self._estimate(local)
        return Verdict.NOISE_LIMIT

    def _stride(self, proposal: Proposal) -> float:
        """In radii."""
        return float(self._space.distance(proposal.index, self._centre)) / self._radius

    def _box(self) -> tuple[Vector, Vector]:
        space, centre = self._space, self._centre
        return space.holding_integers(centre, *space.around(centre, self._radius))

    def _sample(self) -> Steps[None]:
        structure, (low, high) = self._structure, self._box()
        count = 2 * coefficient_count(structure.coupled) / min(structure.fewest_uses, _SHARING)
        angles = self._sampler.latin_hypercube(math.ceil(count), 0 * low, np.pi + 0 * low)
        # Towards the faces, where a call says most about a slope.
        points = low + (high - low) * (1 - np.cos(angles)) / 2
        yield from self._sampler.ask(points, "noise", reachable=True)

    def _fit(self) -> tuple[LocalModels, float, float]:
        """The models around the centre, and in units of the noise their worst miss and error."""
        width, models, misfit, leverage = self._radius * self._space.scale, [], 0.0, 0.0
        for group in self._structure.groups:
            points, values = self._cache.samples(group, self._centre)
            steps = (points - self._centre[group.coordinates]) / width[group.coordinates]
            near = (np.abs(steps) <= _NEAR).all(axis=1) & np.isfinite(values).all(axis=1)
            if not near.any():
                piece = Neighbourhood(self._structure, self._cache, group, self._start)
                models.append(piece.model(self._radius))
                continue
            fit = fit_through_noise(steps[near], values[near])
            models.append(fit.quadratic)
            # A value without noise may miss by as much as the noise of the others is worth.
            worth = np.abs(self._weights[group.values]) / (self._level or 1.0)
            noise = self._noise[group.values]
            ratios = np.where(
                noise > 0, fit.residual / np.where(noise > 0, noise, 1), fit.residual * worth
            )
            misfit, leverage = max(misfit, float(ratios.max())), max(leverage, fit.leverage)
        return LocalModels(self._centre, width, models, *self._box()), misfit, leverage or 1.0

    def _propose(self, local: LocalModels) -> Proposal | None:
        start = replace(self._start, index=np.clip(self._centre, local.lower, local.upper))
        return self._structure.propose(local, start, self._cache.spread)

    def _predicted(self, local: LocalModels, index: Vector) -> Vector:
        steps, groups = (index - local.centre) / local.width, self._structure.groups
        pairs = zip(groups, local.models, strict=True)
        return np.concatenate(
            [model @ features(steps[None, g.coordinates])[0] for g, model in pairs]
        )

    def _on_fit(self, local: LocalModels, index: Vector) -> Probe:
        return Probe(index, "noise", True, values=self._predicted(local, index))

    def _estimate(self, local: LocalModels) -> Steps[None]:
        """From fresh calls, which had no part in choosing the point and so carry no luck."""
        index, wanted = self._centre, self._wanted
        count = int(np.clip((self._level / (wanted or 1e-300)) ** 2, _FEWEST_DRAWS, _MOST_DRAWS))
        draws = yield from self._draw(index, count)
        noisy = self._noise > 0
        values = np.where(noisy, draws.mean(axis=0), draws[0])
        variances = [draws.var(axis=0, ddof=1), self._noise**2]
        spread = noisy * np.sqrt(np.average(variances, axis=0, weights=[count, _PRIOR_DRAWS]))
        error = float(np.linalg.norm(self._weights * spread)) / math.sqrt(len(draws))
        self._caller.noise = Noise(spread, error)
        (trial,) = yield [Probe(index, "noise", True, values=values)]
        if not trial.feasible:
            # A noisy constraint holds in the mean, so the models are shifted to those means.
            shifts = values - self._predicted(local, index)
            for group, model in zip(self._structure.groups, local.models, strict=True):
                model[:, 0] += shifts[group.values]
            if (proposal := self._propose(local)) is not None:
                yield [self._on_fit(local, proposal.index)]

    def _draw(self, index: Vector, count: int) -> Steps[Matrix]:
        caller, space = self._caller, self._space
        calls = caller.partition.calls
        noisy = [call for call in calls if self._noise[call.values].any()]
        if all(call.site.blackbox.noisy and not call.wave for call in noisy):
            (first,) = yield [Probe(index, "noise", True)]
            draws = np.tile(np.asarray(first.values), (count, 1))
            arguments = caller.arguments(np.append(index, draws[0]))
            asked = {
                call.values.start: Request(call.site, tuple(own.tolist()))
                for call, own in zip(calls, arguments, strict=True)
                if call in noisy
            }
            rounds = [
                [replace(request, repeat=k + 1) for request in asked.values()] for k in range(count)
            ]
            yield [Probe(index, "noise", True, requests) for requests in rounds]
            for draw, requests in zip(draws, rounds, strict=True):
                for call, request in zip(noisy, requests, strict=True):
                    outcome = caller.gateway.known(request)
                    draw[call.values] = outcome if isinstance(outcome, tuple) else draw[call.values]
            return draws
        inward = space.inward(index) * ~space.integer
        points = [index + k * _JITTER * inward * space.detail(index) for k in range(count)]
        trials: list[Trial] = yield from self._sampler.ask(points, "noise", reachable=True)
        return np.array(
            [trial.values for trial in trials if trial.has_values] or [self._start.values] * 2
        )
