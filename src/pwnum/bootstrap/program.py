"""The class `Program`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pwnum.arguments.inputs import optional_digits
from pwnum.bootstrap.unitarity import expansion_stacks
from pwnum.scattering.projection.expansion import Expansion
from pwnum.sdp.blocks import MatrixLike, read_block, read_blocks
from pwnum.sdp.core import Conditions, Core
from pwnum.sdp.export import Arrays
from pwnum.sdp.presolve import presolve
from pwnum.sdp.sdpb import files, writing
from pwnum.sdp.solution import Solution
from pwnum.sdp.solvers import choose_solver
from pwnum.support.types import Floats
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
        #: For the layers that build on a program; no part of the public interface.
        self.core = Core(objective, normalization)
        self._rescale = rescale

    def add_block(self, matrices: Iterable[MatrixLike], *, name: str | None = None) -> None:
        """Add one condition: `matrices[k]` is the Hermitian W^k, or a single entry for 1 x 1.

        An entry is a `Polynomial` in x, or a number. A complex block H is held as the real
        [[Re H, -Im H], [Im H, Re H]], which is positive exactly when H is.

        >>> Program([0, 1], [1, 0]).add_block([[[1, 2], [3, 1]], [[1, 0], [0, 1]]], name="J=2")
        Traceback (most recent call last):
        ValueError: block 'J=2', variable 0, is not Hermitian: compare [0, 1] with [1, 0]
        """
        name = f"#{len(self.core.names)}" if name is None else str(name)
        self.core.add_stacks([read_block(matrices, name, len(self.core.objective))])

    def add_blocks(self, array: ArrayLike, *, name: str | None = None) -> None:
        """Add many conditions, from an array (blocks, variables) or (blocks, variables, n, n).

        Each is as in `add_block`, and block i is named `name[i]`. An array of floats stays one, so
        this is the way to thousands of blocks.

        >>> program = Program([0, 1], [1, 0])
        >>> program.add_blocks(np.array([[3.0, -1.0], [2.0, -1.0], [1.0, 1.0]]))
        >>> float(program.solve().objective)
        2.0
        """
        first = len(self.core.names)

        def name_of(i: int) -> str:
            return f"#{first + i}" if name is None else f"{name}[{i}]"

        self.core.add_stacks(read_blocks(array, name_of, len(self.core.objective)))

    def add_equality(self, row: Iterable[PolynomialLike], value: PolynomialLike) -> None:
        """Add the condition row . z = value, where `row` has one real number for each variable.

        It is solved for one variable before any solver runs.

        >>> program = Program([0, 1, 0], [1, 0, 0])
        >>> program.add_block([2, -1, -1])
        >>> program.add_equality([0, 0, 2], 1)
        >>> round(float(program.solve().objective), 12)
        1.5
        """
        self.core.add_equality(row, value)

    def add_conditions(self, conditions: Conditions) -> None:
        """Add infinitely many blocks: `conditions.first()` now, and others as `solve` needs them.

        Those stay in the program. See `Conditions`.

        >>> class Powers(Conditions):  # c <= 2 + 2^-k for k = 0 ... 5
        ...     def first(self):
        ...         return {"k=0": [3, -1]}
        ...     def violated(self, solution):
        ...         return {"k=5": [2 + 2**-5, -1]} if solution.functional[1] > 2 + 2**-5 else {}
        >>> program = Program([0, 1], [1, 0])
        >>> program.add_conditions(Powers())
        >>> float(program.solve().objective)
        2.03125
        """
        self.core.add_conditions(conditions)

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
        if self.core.normalization[0] != 1 or np.any(self.core.normalization[1:] != 0):
            raise ValueError("add_unitarity needs the normalization (1, 0, ...)")
        is_taken = any(block.startswith(f"{name}(") for block in self.core.names)
        prefix = f"{name}#{len(self.core.names)} " if is_taken else name
        self.core.add_stacks(expansion_stacks(a, len(self.core.objective), prefix))

    def write_json(
        self,
        path: str | os.PathLike[str],
        *,
        digits: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write `pmp.json` for SDPB 2.7 and later, with the prefactor exp(-x).

        By default it has the digits that SDPB needs for this program, and at least 130. The scaling
        goes into `pmp.pwnum.json` beside it, for `read_sdpb`.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([Polynomial([2, "1/3"]), -1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.write_json(f"{folder}/pmp.json", digits=5)
        ...     Path(folder, "pmp.json").read_text()
        '{"objective": ["0", "1"], ... "polynomials": [[[["2", "0.33333"], ["-1"]]]]}]}'
        """
        files.write(
            self.core,
            writing.write_json,
            Path(path),
            optional_digits(digits),
            self._rescale,
            overwrite,
        )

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
        files.write(
            self.core,
            writing.write_xml,
            Path(path),
            optional_digits(digits),
            self._rescale,
            overwrite,
        )

    def read_sdpb(
        self, path: str | os.PathLike[str], *, scaling: str | os.PathLike[str] | None = None
    ) -> Solution:
        """Read SDPB's result: the .out file of version 1, or a later output folder.

        It raises unless the functional is positive on every block. A run that was stopped gives its
        bound, with `is_optimal` False. `scaling` is the .pwnum.json file that was written with
        SDPB's input. By default it is the one of the result's name, or else made again.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> text = 'terminateReason = "found dual feasible solution"; dualObjective = 2; y = {2};'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "pmp.out").write_text(text)
        ...     program.read_sdpb(f"{folder}/pmp.out").z
        (mpf('1.0'), mpf('2.0'))
        """
        return files.read(
            self.core, Path(path), None if scaling is None else Path(scaling), self._rescale
        )

    def arrays(self, points: ArrayLike | None = None) -> Arrays:
        """The program in float64 at the given x >= 0; by default at about 850 from 0 to infinity.

        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> program.arrays().blocks["#0"].ravel()
        array([ 1. , -0.5])
        """
        problem = self.core.problem()
        return Arrays(problem, presolve(problem), _read_points(points), self._rescale)

    def solve(
        self,
        solver: str = "auto",
        *,
        points: ArrayLike | None = None,
        digits: int | None = None,
        options: str | Sequence[str] = (),
        launcher: str | Sequence[str] = (),
        folder: str | os.PathLike[str] | None = None,
    ) -> Solution:
        """A functional that is proved positive, and whose objective is the optimum to `digits`.

        Otherwise it raises `InfeasibleError`, `UnboundedError` or `UnverifiedError`.

        Args:
            solver: "auto" is built in, and "sdpb" runs SDPB. Both pass the same exact check.
            points: impose and check positivity at these x only.
            digits: those of the objective; by default 10, or 30 with SDPB.
            options: further command-line options of SDPB.
            launcher: what starts SDPB, such as "mpirun -n 8".
            folder: where SDPB keeps its files. Solving again there goes on from its checkpoint.

        >>> program = Program([0, 1], [1, 0])
        >>> program.add_block([[[2, 1], [1, 1]], -np.eye(2)])  # (3 - sqrt(5)) / 2
        >>> import mpmath
        >>> mpmath.nstr(program.solve(digits=30).objective, 25)
        '0.3819660112501051517954132'
        """
        chosen = choose_solver(
            solver,
            digits=digits,
            options=options,
            launcher=launcher,
            folder=folder,
            rescale=self._rescale,
            has_conditions=bool(self.core.conditions),
        )
        return self.core.solve(chosen, _read_points(points))
