"""The derivatives of the summands anywhere, with steps that suit one starting point.

At the start, long differences give each parameter its scale. They are exact for linear
models, whose derivatives are then kept until a call refutes them. For other models the
noise is measured, which sets how short a step can be. A summand without residuals gets
its Hessian once, from second differences.
"""

import math
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._differences import Differences, Outputs, Slopes, Step, quotients
from robustcost.search._steps import (
    NOTABLE_NOISE,
    SHORTEST_STEP,
    along_line,
    irregular,
    noise_of,
    norm,
    shortest_step,
    step_for,
    within_limits,
)

# How far a linear model may miss, relative to its change.
_LINEAR = 1e-4
# A search often returns to a point, so the derivatives at this many are kept.
_KEPT = 8


class Derivatives:
    """Calls and differentiates the outputs, and keeps what it learns about them."""

    def __init__(self, outputs: Outputs, may_be_linear: bool = True) -> None:
        self.outputs, self.problem = outputs, outputs.problem
        summands = self.problem.summands
        # For each summand without residuals: R, such that RᵀR is half the Hessian.
        self.roots = {
            k: np.zeros((0, len(self.problem.values)))
            for k, summand in enumerate(summands)
            if summand.residual is None and len(summand.columns)
        }
        # Whether each summand has been linear wherever it was called.
        self.linear = [
            may_be_linear and k not in self.roots for k in range(len(summands))
        ]
        # How far each parameter moves by itself to raise the function by about 1.
        self.scales = self.problem.steps.copy()
        self.has_been_undefined = False
        self._recent: dict[bytes, Slopes] = {}
        self._long_steps: dict[int, Step] = {}
        differences = self._measure_scales(1)
        if any(self.linear):
            self._try_as_linear(differences)
        if self.roots:
            self._measure_curvature()

    @property
    def is_linear(self) -> bool:
        return all(self.linear)

    @property
    def noise(self) -> float:
        """That of the function's value."""
        return 0.0 if self.is_linear else self._noise

    def __call__(self, x: Array) -> Array:
        y = self.outputs(x)
        if self.is_linear:
            self._test_linearity(self._secants.jacobian, x, y)
        return y

    def slopes(self, x: Array, y: Array, moving: Flags) -> Slopes:
        """Differentiate by what is `moving` at `x`, where the outputs are `y`."""
        if self.is_linear:
            return self._secants
        step, key = step_for(self.noise), x.tobytes()
        found = self._recent.pop(key, None)
        if found is None or moving[found.columns].sum() < moving.sum():
            found = self._differentiate(x, y, moving, step)
        self._recent[key] = found
        if len(self._recent) > _KEPT:
            del self._recent[next(iter(self._recent))]
        return found

    def _differentiate(self, x: Array, y: Array, moving: Flags, step: float) -> Slopes:
        differences = Differences(self.outputs, x, y, step, self.roots.values())
        # Far from the start, a parameter's scale has often grown with the distance.
        longest = max(3 * differences.wanted, 0.01) * self.scales
        longest += 0.01 * np.abs(x - self.problem.values)
        columns = np.flatnonzero(moving).tolist()
        return differences.slopes(
            {
                j: differences.along_axis(j, self.scales[j], longest[j])[0]
                for j in columns
            }
        )

    def _measure_scales(self, wanted: float) -> Differences:
        """Take a long step along each axis."""
        problem, x, y = self.problem, self.problem.values, self.outputs.start
        differences = Differences(self.outputs, x, y, wanted, self.roots.values())
        for j in np.flatnonzero(problem.free).tolist():
            longest = min(problem.upper[j] - problem.lower[j], 1e60)
            step, size = differences.along_axis(j, self.scales[j], longest, self._size)
            # Very far out, only an effect in proportion to the step is not rounding.
            if abs(step.move[j]) > 1e5 * (abs(x[j]) + 1) and not all(
                abs(self._size(differences.step(share * step.move)) / share - size)
                < 0.03 * size
                for share in (0.41, 0.17, 0.071)
            ):
                value = abs(x[j]) if abs(x[j]) > problem.steps[j] else abs(x[j]) + 1
                step, size = differences.along_axis(j, value, value / 10, self._size)
            self.scales[j] = abs(step.move[j]) / (
                size if size >= 0.1 * wanted else wanted
            )
            self._long_steps[j] = step
        return differences

    def _size(self, step: Step) -> float:
        """Return the effect of a step from the start, before any Hessian is known."""
        outputs, x = self.outputs, self.problem.values
        square = norm(step.change[~outputs.is_value]) ** 2
        for k in self.roots:
            move = within_limits(self.problem, x, step.move, room=2)
            near, far = (outputs.of(k, x + n * move).item() for n in (1, 2))
            square += abs(far - 2 * near + outputs.start[outputs.rows[k]].item()) / 2
        return math.sqrt(square)

    def _try_as_linear(self, differences: Differences) -> None:
        """Take the derivatives that linear models would have, and test them twice."""
        problem, x, steps = self.problem, self.problem.values, self._long_steps

        def test(jacobian: Array, move: Array) -> None:
            moved = np.minimum(np.maximum(x + move, problem.lower), problem.upper)
            self._test_linearity(jacobian, moved, self.outputs(moved))

        # The first test spares most other models the longer steps of weak directions.
        weights = np.abs(irregular(len(x)))
        move = weights * sum(step.move for step in steps.values())
        test(quotients(steps, len(self.outputs.start), len(x)), move)
        if self.is_linear:
            self._secants = jacobian, columns, directions = differences.slopes(steps)
            test(
                jacobian, -3 * differences.wanted * weights[::-1][columns] @ directions
            )

    def _test_linearity(self, jacobian: Array, x: Array, y: Array) -> None:
        change = jacobian @ (x - self.problem.values)
        miss = y - self.outputs.start - change
        for k, rows in enumerate(self.outputs.rows):
            allowed = _LINEAR * (norm(change[rows]) + 0.1)
            self.linear[k] &= bool(norm(miss[rows]) <= allowed)

    @cached_property
    def _noise(self) -> float:
        free, x = self.problem.free, self.problem.values
        noise = self._noise_over(0.003, free)
        found = self._differentiate(x, self.outputs.start, free, step_for(noise))
        jumps = [j for j in self._long_steps if self._acts_in_jumps(j, found.jacobian)]
        if jumps:
            noise = max(noise, self._noise_over(0.5, jumps[:1]))
        if noise > NOTABLE_NOISE:
            # The scales may have been those of the noise.
            self._measure_scales(10 * step_for(noise))
        elif not jumps:
            self._recent[x.tobytes()] = found
        return noise

    def _acts_in_jumps(self, j: int, jacobian: Array) -> bool:
        """Tell whether a long step has an effect, but a short one at neither end."""
        move, change = self._long_steps[j]

        def is_still(slopes: Array) -> bool:
            return norm(change[slopes[:, j] == 0]) > max(0.85 * norm(change), 0.01)

        x = self.problem.values + move
        return is_still(jacobian) and is_still(
            self._differentiate(x, self.outputs(x), move != 0, SHORTEST_STEP).jacobian
        )

    def _noise_over(self, stride: float, chosen: Flags | list[int]) -> float:
        problem, outputs = self.problem, self.outputs
        lengths = np.maximum(
            stride * self.scales, [*map(shortest_step, problem.values)]
        )
        moves = np.diag(lengths)[chosen]
        noise = noise_of(along_line(outputs, problem, problem.values, moves))
        total = 0.0
        for summand, rows in zip(problem.summands, outputs.rows, strict=True):
            own = norm(noise[rows])
            if summand.residual is not None and own:
                z = outputs.start[rows]
                slopes = summand.residual.objective.value_and_gradient(z)[1]
                # A standard deviation away, the slope is 2 at the least.
                own *= math.hypot(norm(slopes), 2) / math.sqrt(len(z))
            total = math.hypot(total, own)
        return total

    def _measure_curvature(self) -> None:
        """Take second differences, until their directions are about conjugate."""
        problem, x, y = self.problem, self.problem.values, self.outputs.start
        for k in self.roots:
            self.roots[k] = np.diag(1 / self.scales)[problem.summands[k].columns]
        step = min(max(0.01, 3 * self.noise**0.25), 1)
        for _ in range(5):
            jacobian, columns, directions = self.slopes(x, y, problem.free)
            self._recent.clear()
            moves = np.array(
                [within_limits(problem, x, step * d, 2) for d in directions]
            )
            # From the parameters to multiples of the directions.
            inverse = np.zeros(moves.shape)
            scaled = moves[:, columns] / self.scales[columns]
            inverse[:, columns] = step * np.linalg.inv(scaled.T) / self.scales[columns]
            effects = jacobian[~self.outputs.is_value] @ moves.T / step
            total, roots = effects.T @ effects, {}
            for k in self.roots:
                values, vectors = np.linalg.eigh(self._second_differences(k, moves))
                values, rows = np.abs(values) / (2 * step**2), vectors.T @ inverse
                total += (vectors * values) @ vectors.T
                roots[k] = np.sqrt(values * (values > 1e-6))[:, None] * rows
                # Each round lengthens a direction by a factor of 100 at the most.
                self.roots[k] = np.sqrt(np.maximum(values, 1e-4))[:, None] * rows
            if np.linalg.eigvalsh(total)[0] > 3e-3 and total.max() < 1e3:
                break
        self.roots = roots

    def _second_differences(self, k: int, moves: Array) -> Array:
        outputs, x = self.outputs, self.problem.values
        used = np.flatnonzero(moves[:, self.problem.summands[k].columns].any(axis=1))
        table = np.zeros((len(moves), len(moves)))
        gradients = [outputs.analytic(k, x + move) for move in (0, *moves[used])]
        if len(given := [g for g in gradients if g is not None]) == len(gradients):
            table[used] = (np.vstack(given[1:]) - given[0]) @ moves.T
            return (table + table.T) / 2
        value = outputs.start[outputs.rows[k]].item()
        rises = {i: outputs.of(k, x + moves[i]).item() - value for i in used}
        for i, j in combinations_with_replacement(used, 2):
            both = outputs.of(k, x + moves[i] + moves[j]).item() - value
            table[i, j] = table[j, i] = both - rises[i] - rises[j]
        return np.where(np.isfinite(table), table, 0)
