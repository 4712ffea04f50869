"""The class `Program`."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from pwnum.arguments.inputs import optional_digits
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.bootstrap.primal.unitarity import unitarity_stacks
from pwnum.scattering.projection.expansion import Expansion
from pwnum.sdp.arrays import Arrays, solve_sampled
from pwnum.sdp.blocks import MatrixLike, read_block, read_blocks, read_vector
from pwnum.sdp.default_solver import Optimum, optimise
from pwnum.sdp.errors import UnboundedError
from pwnum.sdp.presolve import BITS, Problem, as_given, presolve
from pwnum.sdp.sdpb import scaling, writing
from pwnum.sdp.sdpb.reading import read_output, solution_from
from pwnum.sdp.sdpb.running import requested_digits, run_sdpb, words
from pwnum.sdp.sdpb.scaling import Scaled
from pwnum.sdp.solution import Solution, solution_of
from pwnum.sdp.stack import Stack
from pwnum.support.files import atomic_path
from pwnum.support.types import Floats, Objects
from pwnum.symbolic.polynomial import PolynomialLike


def _read_points(points: ArrayLike | None) -> Floats | None:
    if points is None:
        return None
    x = np.asarray(points, np.float64)
    if x.ndim != 1 or not x.size or not (x >= 0).all():
        raise ValueError("points must be a flat, non-empty sequence of x >= 0")
    return x


class Program:
    """Maximise a . z with n . z = 1 and sum_k z_k W^k(x) positive semidefinite for all x >= 0.

    `objective` is a and `normalization` is n, each with one number for each variable. Numbers are
    kept exactly. With `rescale`, SDPB and `arrays` get rescaled variables, rows and columns, and
    every `Solution` has that undone. The default solver always rescales.

    >>> x = Polynomial([0, 1])
    >>> program = Program(objective=[0, -1], normalization=[1, 0])
    >>> program.add_block([1 + x**4, x**2 + x**4 / 12])
    >>> round(float(program.solve().objective), 4)
    1.8403
    """

    def __init__(
        self,
        objective: Iterable[PolynomialLike],
        normalization: Iterable[PolynomialLike],
        *,
        rescale: bool = True,
    ) -> None:
        self._objective = read_vector(objective, "objective")
        self._normalization = read_vector(normalization, "normalization")
        if len(self._objective) != len(self._normalization) or len(self._objective) < 2:
            raise ValueError(
                "objective and normalization need one length of at least 2, not "
                f"{len(self._objective)} and {len(self._normalization)}"
            )
        if np.all(self._normalization == 0):
            raise ValueError("normalization is zero")
        self._rescale = rescale
        self._stacks: list[Stack] = []
        self._names: set[str] = set()
        self._equalities: list[Objects] = []

    def add_block(self, matrices: Iterable[MatrixLike], *, name: str | None = None) -> None:
        """Add one condition: `matrices[k]` is the Hermitian W^k, or a single entry for 1 x 1.

        An entry is a `Polynomial` in x, or a number. A complex block H is held as the real
        [[Re H, -Im H], [Im H, Re H]], which is positive exactly when H is.

        >>> Program([0, 1], [1, 0]).add_block([[[1, 2], [3, 1]], [[1, 0], [0, 1]]], name="J=2")
        Traceback (most recent call last):
        ValueError: block 'J=2', variable 0, is not Hermitian: compare [0, 1] with [1, 0]
        """
        name = f"#{len(self._names)}" if name is None else str(name)
        self._add([read_block(matrices, name, len(self._objective))])

    def add_blocks(self, array: ArrayLike, *, name: str | None = None) -> None:
        """Add many conditions, from an array (blocks, variables) or (blocks, variables, n, n).

        Each is as in `add_block`, and block i is named `name[i]`. An array of floats stays one, so
        this is the way to thousands of blocks.

        >>> program = Program([0, 1], [1, 0])
        >>> program.add_blocks(np.array([[3.0, -1.0], [2.0, -1.0], [1.0, 1.0]]))
        >>> float(program.solve().objective)
        2.0
        """
        first = len(self._names)

        def name_of(i: int) -> str:
            return f"#{first + i}" if name is None else f"{name}[{i}]"

        self._add(read_blocks(array, name_of, len(self._objective)))

    def add_equality(self, row: Iterable[PolynomialLike], value: PolynomialLike) -> None:
        """Add the condition row . z = value, where `row` has one real number for each variable.

        It is solved for one variable before any solver runs.

        >>> program = Program([0, 1, 0], [1, 0, 0])
        >>> program.add_block([2, -1, -1])
        >>> program.add_equality([0, 0, 2], 1)
        >>> round(float(program.solve().objective), 12)
        1.5
        """
        equality = read_vector([*row, value], "an equality")
        if len(equality) != len(self._objective) + 1:
            raise ValueError(
                f"the row has {len(equality) - 1} entries for {len(self._objective)} variables"
            )
        self._equalities.append(equality)

    def add_unitarity(self, a: Expansion, *, name: str = "") -> None:
        """Add S^dagger S <= 1 for each exchange and energy of a result of `project_ansatz`.

        S = 1 + i phase_space(s) sum_i z_(i+1) a^pi[i], so variable 0 is the constant, with the
        normalization (1, 0, ...). Further variables may follow. Entries that are noise are refused.
        `name` starts the blocks' names.

        >>> process, program = Process(4, "scalar"), Program([0, 1], [1, 0])
        >>> a = process.project_ansatz([(None, lambda s, t, u: [1j * s])], 1.0, 0)
        >>> program.add_unitarity(a)
        >>> round(float(program.solve().objective) / np.pi, 4)
        32.0
        """
        if self._normalization[0] != 1 or np.any(self._normalization[1:] != 0):
            raise ValueError("add_unitarity needs the normalization (1, 0, ...)")
        is_taken = any(one.startswith(f"{name}(") for one in self._names)
        prefix = f"{name}#{len(self._names)} " if is_taken else name
        self._add(unitarity_stacks(a, len(self._objective), prefix))

    def _add(self, stacks: list[Stack]) -> None:
        names = {name for stack in stacks for name in stack.names}
        for name in sorted(names & self._names)[:1]:
            raise ValueError(f"there is already a block {name!r}")
        self._names |= names
        self._stacks += stacks

    def _problem(self) -> Problem:
        """The program for solvers, at the working precision."""
        given = as_given(self._objective, self._normalization, self._stacks)
        return presolve(given, self._equalities)

    def _scaled(self, digits: int | None) -> tuple[Scaled, int]:
        """The program for SDPB, and its digits: those given, or else those that it needs."""
        bits = max(BITS, 2 * bits_for(digits or 0))
        with working_precision(bits):
            problem = self._problem()
            digits = digits or writing.needed_digits(problem)
            if 2 * bits_for(digits) > bits:
                return self._scaled(digits)
            return (scaling.current if self._rescale else scaling.unscaled)(problem), digits

    def _write(
        self,
        writer: Callable[[TextIO, Scaled, int], None],
        path: str | os.PathLike[str],
        digits: int | None,
        overwrite: bool,
    ) -> None:
        with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("w") as file:
            scaled, digits = self._scaled(optional_digits(digits))
            with working_precision(2 * bits_for(digits)):
                writer(file, scaled, digits)

    def write_json(
        self,
        path: str | os.PathLike[str],
        *,
        digits: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write `pmp.json` for SDPB 2.7 and later, with the prefactor exp(-x).

        By default it has the digits that SDPB needs for this program, and at least 130.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([Polynomial([2, "1/3"]), -1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.write_json(f"{folder}/pmp.json", digits=5)
        ...     Path(folder, "pmp.json").read_text()
        '{"objective": ["0", "1"], ... "polynomials": [[[["2", "0.33333"], ["-1"]]]]}]}'
        """
        self._write(writing.write_json, path, digits, overwrite)

    def write_xml(
        self,
        path: str | os.PathLike[str],
        *,
        digits: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write SDPB's older XML, which is all that version 1 reads. See `write_json`.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.write_xml(f"{folder}/pmp.xml")
        ...     Path(folder, "pmp.xml").read_text().splitlines()[1]
        '<objective><elt>0</elt><elt>1</elt></objective>'
        """
        self._write(writing.write_xml, path, digits, overwrite)

    def read_sdpb(self, path: str | os.PathLike[str]) -> Solution:
        """Read SDPB's result: the .out file of version 1, or a later output folder.

        It raises unless SDPB found a functional that has the stated objective and is positive on
        the blocks. Results of files that an earlier release wrote are read too.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> text = 'terminateReason = "found dual feasible solution"; dualObjective = 2; y = {2};'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "pmp.out").write_text(text)
        ...     program.read_sdpb(f"{folder}/pmp.out").z
        (mpf('1.0'), mpf('2.0'))
        """
        output = read_output(Path(path))
        try:
            scalings = [self._scaled(output.digits)[0]]
        except UnboundedError:  # an earlier release wrote such programs too
            scalings = []
        with working_precision(2 * bits_for(max(output.digits, 30))):
            if not self._equalities:
                given = as_given(self._objective, self._normalization, self._stacks)
                scalings.append((scaling.released if self._rescale else scaling.unscaled)(given))
            return solution_from(output, scalings)

    def arrays(self, points: ArrayLike | None = None) -> Arrays:
        """The program in float64 at the given x >= 0; by default at about 850 from 0 to infinity.

        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> program.arrays().blocks["#0"].ravel()
        array([ 1. , -0.5])
        """
        with working_precision(BITS):
            return Arrays(self._problem(), _read_points(points), self._rescale)

    def solve(
        self,
        solver: str = "auto",
        *,
        points: ArrayLike | None = None,
        digits: int | None = None,
        options: str | Sequence[str] = (),
        launcher: str | Sequence[str] = (),
    ) -> Solution:
        """Solve it here. A `RuntimeError` says why if there is no verified optimum.

        Args:
            solver: "auto" runs HiGHS or Clarabel, and checks the functional on the exact entries
                for all x >= 0, and the optimum against the dual. "sdpb" runs SDPB from the PATH.
                "scipy" runs HiGHS once on `arrays(points)`, and warns if its functional dips.
            points: for "auto" and "scipy", impose and verify positivity at these x only.
            digits: for SDPB; by default, those that the program needs.
            options: further command-line options of SDPB.
            launcher: what starts SDPB 2.7 or later, such as "mpirun -n 8".

        >>> program = Program([0, 1], [1, 0])
        >>> program.add_block([[[2, 1j], [-1j, 2]], -np.eye(2)])
        >>> round(float(program.solve().objective), 6)
        1.0
        """
        if solver not in ("auto", "scipy", "sdpb"):
            raise ValueError(f'solver must be "auto", "scipy" or "sdpb", not {solver!r}')
        if solver == "sdpb":
            flags = words(options)
            scaled, digits = self._scaled(
                optional_digits(digits) or requested_digits(flags) or None
            )
            output = run_sdpb(scaled, digits, flags, words(launcher))
            with working_precision(2 * bits_for(max(digits, output.digits))):
                return solution_from(output, [scaled])
        if solver == "scipy":
            with working_precision(BITS):
                return solve_sampled(self._problem(), _read_points(points), self._rescale)
        return self._optimise(_read_points(points))[0]

    def _optimise(self, points: Floats | None) -> tuple[Solution, Optimum]:
        with working_precision(BITS):
            problem = self._problem()
            best = optimise(problem, points)
            solution = solution_of(problem, best.z, best.status, best.digits, best.margin, best.gap)
            return solution, best


def add_stacks(program: Program, stacks: list[Stack]) -> None:
    """Add blocks that are already real, symmetric and exact."""
    program._add(stacks)


def solve_in_detail(program: Program) -> tuple[Solution, Optimum]:
    """The default solver's solution, and all that it found."""
    return program._optimise(None)
