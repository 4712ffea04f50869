"""The class `Program`."""

import os
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, TextIO

from numpy.typing import ArrayLike

from pwnum.bootstrap import sdpb
from pwnum.bootstrap.arrays import Arrays
from pwnum.bootstrap.blocks import Block, MatrixLike, read_block
from pwnum.bootstrap.scaling import Scaled, equilibrate
from pwnum.bootstrap.solution import Solution
from pwnum.family.inputs import read_digits
from pwnum.support.files import atomic_path
from pwnum.symbolic.polynomial import Polynomial

_DEFAULT_DIGITS = 130


def _real_vector(values: Iterable[MatrixLike], name: str) -> list[Polynomial]:
    vector = [Polynomial([value]) for value in values]
    if any(entry.degree > 0 or entry.imag for entry in vector):
        raise ValueError(f"{name} must hold real numbers")
    return vector


class Program:
    """Maximise a . z with n . z = 1 and sum_k z_k W^k(x) positive semidefinite for all x >= 0.

    `objective` is a and `normalization` is n, each with one number for each variable. Numbers are
    kept exactly. With `rescale`, solvers get variables, rows and columns scaled by powers of two,
    and every `Solution` has that undone.

    >>> x = Polynomial([0, 1])
    >>> program = Program(objective=[0, -1], normalization=[1, 0])
    >>> program.add_block([1 + x**4, x**2 + x**4 / 12])
    >>> round(float(program.solve().objective), 4)
    1.8403
    """

    def __init__(
        self,
        objective: Iterable[MatrixLike],
        normalization: Iterable[MatrixLike],
        *,
        rescale: bool = True,
    ) -> None:
        self._objective = _real_vector(objective, "objective")
        self._normalization = _real_vector(normalization, "normalization")
        if len(self._objective) != len(self._normalization) or len(self._objective) < 2:
            raise ValueError(
                "objective and normalization need one length of at least 2, not "
                f"{len(self._objective)} and {len(self._normalization)}"
            )
        if not any(self._normalization):
            raise ValueError("normalization is zero")
        self._rescale = rescale
        self._blocks: dict[str, Block] = {}

    def add_block(self, matrices: Iterable[MatrixLike], *, name: str | None = None) -> None:
        """Add one condition: `matrices[k]` is the Hermitian W^k, or a single entry for 1 x 1.

        An entry is a `Polynomial` in x, or a number. A complex block H is held as the real
        [[Re H, -Im H], [Im H, Re H]], which is positive exactly when H is.

        >>> Program([0, 1], [1, 0]).add_block([[[1, 2], [3, 1]], [[1, 0], [0, 1]]], name="J=2")
        Traceback (most recent call last):
        ValueError: block 'J=2', variable 0, is not Hermitian: compare [0, 1] with [1, 0]
        """
        name = f"#{len(self._blocks)}" if name is None else str(name)
        if name in self._blocks:
            raise ValueError(f"there is already a block {name!r}")
        self._blocks[name] = read_block(matrices, name, len(self._objective))

    def _scaled(self) -> Scaled:
        # A block of zeros holds trivially, but leaves an interior-point solver no interior.
        blocks = [block for block in self._blocks.values() if any(block.matrices.flat)]
        if not blocks:
            raise ValueError("the program has no block, or only zeros")
        if self._rescale:
            return equilibrate(self._objective, self._normalization, blocks)
        return Scaled(
            self._objective, self._normalization, blocks, [Fraction(1)] * len(self._objective)
        )

    def _write(
        self, writer: Callable[[TextIO, Scaled, int], None], path: Any, digits: int, overwrite: bool
    ) -> None:
        digits = read_digits(digits)
        with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("w") as file:
            writer(file, self._scaled(), digits)

    def write_json(
        self,
        path: str | os.PathLike[str],
        *,
        digits: int = _DEFAULT_DIGITS,
        overwrite: bool = False,
    ) -> None:
        """Write `pmp.json` for SDPB 2.7 and later, with the prefactor exp(-x).

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([Polynomial([2, "1/3"]), -1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.write_json(f"{folder}/pmp.json", digits=5)
        ...     Path(folder, "pmp.json").read_text()
        '{"objective": ["0", "1"], ... "polynomials": [[[["2", "0.33333"], ["-1"]]]]}]}'
        """
        self._write(sdpb.write_json, path, digits, overwrite)

    def write_xml(
        self,
        path: str | os.PathLike[str],
        *,
        digits: int = _DEFAULT_DIGITS,
        overwrite: bool = False,
    ) -> None:
        """Write SDPB's older XML, which is all that version 1 reads.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.write_xml(f"{folder}/pmp.xml")
        ...     Path(folder, "pmp.xml").read_text().splitlines()[1]
        '<objective><elt>0</elt><elt>1</elt></objective>'
        """
        self._write(sdpb.write_xml, path, digits, overwrite)

    def read_sdpb(self, path: str | os.PathLike[str]) -> Solution:
        """Read SDPB's result: the .out file of version 1, or a later output folder.

        It raises unless SDPB found a functional, and if the result fits another program.

        >>> import tempfile
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> text = 'terminateReason = "found dual feasible solution"; dualObjective = 2; y = {2};'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "pmp.out").write_text(text)
        ...     program.read_sdpb(f"{folder}/pmp.out").z
        (mpf('1.0'), mpf('2.0'))
        """
        return sdpb.read_result(Path(path), self._scaled())

    def arrays(self, points: ArrayLike | None = None) -> Arrays:
        """The program in float64 at the given x >= 0; by default at about 850 from 0 to infinity.

        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> program.arrays().blocks["#0"].ravel()
        array([ 1. , -0.5])
        """
        return Arrays(self._scaled(), points, self._rescale)

    def solve(
        self,
        solver: str = "scipy",
        *,
        points: ArrayLike | None = None,
        digits: int = _DEFAULT_DIGITS,
        options: Sequence[str] = (),
    ) -> Solution:
        """Solve it here.

        "scipy" runs HiGHS on `arrays(points)`: it takes 1 x 1 blocks, imposes positivity at the
        sampled x only, and gives about five digits. "sdpb" runs SDPB 1 from the PATH at `digits`,
        with further command-line `options`. For later versions of SDPB use `write_json`.

        >>> program = Program([0, 1], [1, 0])
        >>> program.add_block([2, -1])
        >>> program.solve().objective
        mpf('2.0')
        """
        if solver == "sdpb":
            return sdpb.solve(self._scaled(), read_digits(digits), options)
        if solver != "scipy":
            raise ValueError(f'solver must be "scipy" or "sdpb", not {solver!r}')
        from scipy.optimize import linprog

        arrays = self.arrays(points)
        tolerances: Any = {
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
        }
        result = linprog(**arrays.linprog(), options=tolerances)
        if result.status != 0:
            raise RuntimeError(f"SciPy found no optimum: {result.message}")
        return arrays.solution(result.x, result.message)
