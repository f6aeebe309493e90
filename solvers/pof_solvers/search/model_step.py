"""The structure-aware step: solve the explicit problem on blackbox models in a trust region."""

import math
from collections import deque
from itertools import product

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.model_selection import ModelSelection
from pof_solvers.search.neighbourhood import Neighbourhood
from pof_solvers.search.step import Step
from pof_solvers.search.structure import LocalModels, Proposal
from pof_solvers.search.trials import Steps, Trial

FIRST_RADIUS = 0.2
_EDGE_PATIENCE = 25
_POLL = 1e-3
# After so many poor steps along one coordinate, the line search does better alone.
_BRIEF_FAILURES = 2


def has_values(trial: Trial) -> bool:
    return trial.values is not None and bool(np.isfinite(trial.values).all())


def models_around(
    ledger: Ledger, centre: Trial, pieces: list[Neighbourhood], models: list[Matrix], radius: float
) -> LocalModels:
    space = ledger.space
    width = radius * space.scale
    box = (
        np.maximum(space.lower, centre.index - width),
        np.minimum(space.upper, centre.index + width),
    )
    lower, upper = space.holding_integers(centre.index, *box)
    for piece in pieces:
        piece.confine(lower, upper)
    edge = next(filter(None, (piece.edge(radius) for piece in pieces)), None)
    return LocalModels(centre.index, width, models, lower, upper, edge)


class ModelStep(Step):
    """Follows a centre of its own, which may be infeasible on its way to an equality.

    `coarse` ends it early, for a descent that only has to tell whether a basin is any good.
    `brief` makes it give way at its first miss, where a line search can take over.
    """

    def __init__(
        self, ledger: Ledger, descent: Descent, *, coarse: bool = False, brief: bool = False
    ) -> None:
        super().__init__(ledger, descent)
        self._coarse, self._brief = coarse, brief
        self.centre = self._followed = descent.best
        self._radius = FIRST_RADIUS
        self._price = 0.0
        # A low price must not lure the centre far beyond the violation that it began with.
        self._funnel = 3 * descent.best.violation if descent.best.violation > 1e-2 else math.inf
        self._selections = [ModelSelection(group) for group in ledger.structure.groups]
        self._surveyed = math.inf
        self._misses = self._followed_edge = 0
        self._gradients: deque[tuple[Trial, list[Matrix | None]]] = deque(maxlen=6)
        self._stopped = self._on_edge = False
        self._polled: Vector | None = None
        self._curved = ledger.curved

    @property
    def ready(self) -> bool:
        if self._brief and self.descent.failures >= _BRIEF_FAILURES and self.centre.feasible:
            return False
        return super().ready or self.ledger.curved != self._curved

    @property
    def urgent(self) -> bool:
        """No other step can follow a curved edge."""
        return self._on_edge and self._misses < _EDGE_PATIENCE

    def run(self) -> Steps[bool]:
        self._follow()
        self._curved = self.ledger.curved
        asked = self.ledger.asked
        # A turn is long enough to mend the model once and try again.
        for _ in range(2 + len(self.space.continuous) // 2):
            if not has_values(self.centre) or self._radius < self._floor(self.ledger.tolerance):
                self._stopped = True
            elif (yield from self._iterate()):
                return True
            missed = self._brief and self.ledger.asked > asked and self.centre.feasible
            if self._stopped or missed:
                self.rest()
                break
        return False

    def _floor(self, tolerance: float) -> float:
        relative = self.space.resolution(self.centre.index, 1e-3 if self._coarse else tolerance)
        return float((relative / self.space.scale)[self.space.continuous].min())

    def _merit(self, trial: Trial) -> float:
        # Without a price, the models did not foresee any violation.
        if trial.violation >= self._funnel or (trial.violation and not self._price):
            return math.inf
        return trial.objective + self._price * (trial.violation + trial.residual)

    def _follow(self) -> None:
        """Move to an incumbent that another step found, if it is better."""
        best = self.descent.best
        if best is self._followed and not self._stopped:
            return
        if self._stopped or self.centre.feasible or self._merit(best) <= self._merit(self.centre):
            moved = float(self.space.distance(best.index, self.centre.index))
            self._radius = max(self._radius, min(moved, FIRST_RADIUS), 2 * self._floor(1e-7))
            self.centre, self._surveyed, self._stopped, self._misses = best, math.inf, False, 0
        self._followed = best

    def _iterate(self) -> Steps[bool]:
        ledger, centre = self.ledger, self.centre
        pieces = [Neighbourhood(ledger, group, centre) for group in ledger.structure.groups]
        # The faces of a box are the plateau step's to find.
        boxes = [piece.flat and len(piece.moving) > 1 and not ledger.curved for piece in pieces]
        if boxes and all(boxes):
            self._stopped = True
            return False
        if (yield from self._survey(pieces, reach=30.0)):
            self._recentre()
            return False
        models = [
            self._selections[number].model(piece, self._radius, self._slopes(number))
            for number, piece in enumerate(pieces)
        ]
        local = models_around(ledger, centre, pieces, models, self._radius)
        self._on_edge = local.edge is not None
        proposal = ledger.structure.propose(local, centre, ledger.spread)
        promised = 0.0 if proposal is None else self._promise(proposal)
        index = centre.index if proposal is None else proposal.index
        length = float(self.space.distance(index, centre.index))
        wanted = ledger.unwanted(centre) if centre.feasible else 0.0
        if self._coarse and centre.feasible:
            wanted = max(wanted, 0.002 * (centre.objective - ledger.best.value))
        if promised <= wanted or not length:
            if local.edge and self._misses < _EDGE_PATIENCE:
                self._misses += 5
                return False
            if proposal and centre.feasible and self._can_settle(pieces, length):
                return (yield from self._poll(pieces))
            return (yield from self._look_closer(pieces, proposal is not None))
        fresh = not ledger.has_seen(index)
        (trial,) = yield from ledger.ask([index], "model", reachable=True)
        if fresh and has_values(trial):
            for selection in self._selections:
                selection.judge((trial.index - local.centre) / local.width, trial)
        crossed = fresh and self._crossed(pieces, trial, local)
        achieved = self._merit(centre) - self._merit(trial)
        if not crossed and not local.edge:
            # Errors of a smooth model fade as the steps shorten. At a kink they do not.
            self.descent.failures += achieved < 0.1 * promised
            poor = not 0.4 < achieved / promised < 2.5 and length < 0.05
            self.descent.misfits = (
                self.descent.misfits + 1 if poor else max(self.descent.misfits - 1, 0)
            )
        if achieved > 0.1 * promised:
            self._radius = (
                max(self._radius / 2, 2 * length)
                if achieved > 0.6 * promised
                else max(self._radius / 2, length)
            )
            self._misses = 0
            self._followed_edge += self._on_edge
        elif crossed and self._misses < _EDGE_PATIENCE:
            self._misses += 1
        elif not (yield from self._survey(pieces)):
            self._radius = max(min(self._radius / 2, length), self._radius / 8)
        if achieved > 0:
            self.centre, self._surveyed = trial, math.inf
        self._recentre()
        return achieved > 0.1 * promised or (crossed and self._misses < _EDGE_PATIENCE)

    def _recentre(self) -> None:
        best = self._followed = self.descent.best
        if best.feasible and self.centre.feasible and best.objective < self.centre.objective:
            self.centre = best

    def _promise(self, proposal: Proposal) -> float:
        """The predicted fall of objective + price × violation, with a price that makes it one."""
        centre = self.centre
        relief = centre.violation + centre.residual - proposal.violation
        self._price = 2 * proposal.price
        if centre.feasible and self.descent is self.ledger.descents[0]:
            self.ledger.price = proposal.price
        if not centre.feasible and relief > 0:
            sacrifice = max(proposal.objective - centre.objective, self.ledger.spread * 1e-6)
            self._price = max(self._price, 2 * sacrifice / relief)
        return centre.objective - proposal.objective + self._price * relief

    def _crossed(self, pieces: list[Neighbourhood], trial: Trial, local: LocalModels) -> bool:
        """Whether the trial left a piece, which shows its end and is no fault of a model."""
        if trial.values is None:
            return False
        box = local.centre - local.width, local.centre + local.width
        at_jump = (
            (trial.index == local.lower) & (local.lower > np.maximum(box[0], self.space.lower))
        ) | ((trial.index == local.upper) & (local.upper < np.minimum(box[1], self.space.upper)))
        changed = any(piece.excludes(trial) for piece in pieces)
        return bool(at_jump.any() or changed or not has_values(trial))

    def _can_settle(self, pieces: list[Neighbourhood], length: float) -> bool:
        """Whether the models' silence means a smooth minimum, and not a region that has shrunk."""
        smooth = not self._on_edge and not any(p.flat and not p.learned for p in pieces)
        roomy = length < self._radius / 2 or self._radius >= self._floor(_POLL)
        return smooth and roomy and self.descent.misfits < 2 and not self._coarse

    def _poll(self, pieces: list[Neighbourhood]) -> Steps[bool]:
        """A short step along each argument. If the models still promise nothing, they are right."""
        space, centre = self.space, self.centre
        steps = (
            _POLL * space.detail(centre.index) * self.ledger.random.choice([-1, 1], space.dimension)
        )
        if (
            self._polled is not None
            and (np.abs(centre.index - self._polled) <= 2 * np.abs(steps)).all()
        ):
            self._stopped, self.descent.stationary = True, centre
            return False
        steps = np.where(space.clip(centre.index + steps) == centre.index + steps, steps, -steps)
        points: list[Vector] = []
        for number, piece in enumerate(pieces):
            for k, axis in enumerate(() if piece.learned or self._slopes(number) else piece.moving):
                points += [centre.index.copy()] * (k == len(points))
                points[k][axis] = centre.index[axis] + steps[axis]
        trials = yield from self.ledger.ask(points, "poll")
        for trial, piece in product(filter(has_values, trials), pieces):
            moved = (trial.index != centre.index)[piece.moving].any()
            unchanged = (np.asarray(trial.values)[piece.group.values] == piece.own).all()
            self.descent.broken |= bool(moved and unchanged and not piece.learned)
        self._polled, self._radius = (
            centre.index,
            max(min(self._radius, 0.01), 2 * self._floor(_POLL)),
        )
        self._recentre()
        return True

    def _look_closer(self, pieces: list[Neighbourhood], solved: bool) -> Steps[bool]:
        """The models promise nothing. Believe them only if they hold in a small region."""
        if (yield from self._survey(pieces)):
            self._recentre()
            return False
        self._stopped = self._radius < self._floor(1e-4) or (self._coarse and self._radius < 0.02)
        # An edge that led to one gain after another is smooth enough to be trusted at its end.
        if self._on_edge and self._followed_edge > 8:
            self._stopped, self.descent.stationary = True, self.centre
        smooth = all(piece.inside.all() or piece.learned for piece in pieces)
        if self._stopped and solved and smooth and self.centre.feasible:
            self.descent.stationary = self.centre
        self._stopped |= all(piece.flat for piece in pieces)
        self._radius *= 0.03 if solved else 0.25
        return False

    def _survey(self, pieces: list[Neighbourhood], reach: float = 3.0) -> Steps[bool]:
        """Evaluate along the directions in which a slope is unknown. False if there are none."""
        if self._radius >= self._surveyed:
            return False
        space, centre = self.space, self.centre.index
        moves: list[Vector] = []
        for number, piece in enumerate(pieces):
            if self._slopes(number):
                continue
            for direction in piece.blind_spots(self._radius, reach):
                move = np.zeros(space.dimension)
                move[piece.moving] = direction
                # Blackboxes on other coordinates can be surveyed in the same evaluation.
                shared = next((m for m in moves if not m[piece.moving].any()), None)
                if shared is not None:
                    shared += move
                elif not any(abs(m[piece.moving] @ direction) > 0.99 for m in moves):
                    moves.append(move)
        if not moves:
            return False
        self._surveyed = self._radius
        lower, upper = space.lower.copy(), space.upper.copy()
        for piece in pieces:
            piece.confine(lower, upper)
        points = []
        for move in moves:
            step = self.ledger.random.choice([-0.5, 0.5]) * self._radius * space.scale * move
            options = np.clip([centre + step, centre - step], lower, upper)
            lengths = np.linalg.norm((options - centre) / space.scale, axis=1)
            points.append(options[int(lengths[1] > 1.01 * lengths[0])])
        yield from self.ledger.ask(points, "model")
        return True

    def _slopes(self, number: int) -> list[tuple[Vector, Matrix]]:
        """The user's own gradients of that blackbox, at this centre and the last few."""
        structure = self.ledger.structure
        if not self._gradients or self._gradients[-1][0] is not self.centre:
            found = [structure.gradient(self.centre, k) for k in range(len(structure.groups))]
            self._gradients.append((self.centre, found))
        if self._gradients[-1][1][number] is None:
            return []
        return [
            (trial.index, slope)
            for trial, found in self._gradients
            if (slope := found[number]) is not None
        ]
