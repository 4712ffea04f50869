"""SDPB as a `Solver`: its thresholds, what its stops mean, and its folder."""

import dataclasses
import math
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pwnum.arithmetic.precision import bits_for
from pwnum.sdp.errors import InfeasibleError, UnboundedError, UnverifiedError, unbounded
from pwnum.sdp.exact_numbers import approximation, exact, product
from pwnum.sdp.presolve import Presolved, Problem, presolve
from pwnum.sdp.sdpb.options import read_options, words
from pwnum.sdp.sdpb.reading import OPTIMAL, Output, candidate_of
from pwnum.sdp.sdpb.running import run_sdpb, takes_json
from pwnum.sdp.sdpb.scaling import scaled
from pwnum.sdp.sdpb.writing import needed_digits
from pwnum.sdp.solution import Candidate, Judge
from pwnum.sdp.stack import exponents
from pwnum.sdp.verify import is_positive, value_of
from pwnum.support.files import refuse_existing
from pwnum.support.types import Objects

DEFAULT_DIGITS = 30
#: SDPB's gap is absolute below 1. A smaller objective is run again, up to this many times in all.
_MOST_RUNS = 3
_SPARE_DIGITS = 4
_DIVERGED = "maxComplementarity exceeded"
_CHECKPOINTS = {"checkpointFile", "checkpointDir", "initialCheckpointDir"}


class Sdpb:
    """See `Program.solve`."""

    def __init__(
        self,
        digits: int | None,
        options: str | Sequence[str],
        launcher: str | Sequence[str],
        folder: str | os.PathLike[str] | None,
        rescale: bool,
        has_conditions: bool,
    ) -> None:
        self._digits = digits or DEFAULT_DIGITS
        self._rescale = rescale
        self._options = read_options(options)
        self._launcher = words(launcher)
        self._folder = None if folder is None else Path(folder).absolute()
        if has_conditions and (
            named := self._options.keys() & {*_CHECKPOINTS, "outFile", "outDir"}
        ):
            raise ValueError(
                f"conditions make SDPB solve several programs, which cannot share --{min(named)}; "
                "give folder= instead"
            )
        if digits and "dualityGapThreshold" in self._options:
            raise ValueError("give digits= or --dualityGapThreshold, not both")
        if output := self._options.get("outFile") or self._options.get("outDir"):
            refuse_existing(Path(output) if "outFile" in self._options else Path(output, "out.txt"))
        self._is_json = takes_json(self._launcher)
        if self._is_json:  # the short flags have other names there
            renamed = {"outFile": "outDir", "checkpointFile": "checkpointDir"}
            self._options = {renamed.get(k, k): value for k, value in self._options.items()}

    def __call__(self, problem: Problem, judge: Judge) -> Candidate:
        """See `Solver`. A temporary folder is kept if it holds the checkpoint of a stopped run."""
        folder = self._folder or Path(tempfile.mkdtemp(prefix="pwnum-sdpb-"))
        folder.mkdir(parents=True, exist_ok=True)
        is_kept = self._folder is not None
        try:
            while True:
                presolved = presolve(problem)
                candidate = self._solved(problem, presolved, folder)
                verdict = judge(candidate)
                if verdict.holds and presolved.ray is not None:
                    raise unbounded(int(exponents(problem.objective * presolved.ray).argmax()))
                if verdict.holds:
                    is_kept |= not candidate.is_optimal and any(folder.glob("*.ck"))
                    return dataclasses.replace(candidate, folder=folder if is_kept else None)
                problem = dataclasses.replace(problem, stacks=[*problem.stacks, *verdict.stacks])
        except (UnverifiedError, KeyboardInterrupt) as error:
            if any(folder.glob("*.ck")):
                is_kept = True
                error.add_note(
                    f"To go on from SDPB's checkpoint, solve again with folder={str(folder)!r}"
                )
            raise
        finally:
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _solved(self, problem: Problem, presolved: Presolved, folder: Path) -> Candidate:
        if presolved.basis.shape[1] == 1:  # nothing is left to vary
            z = presolved.basis[:, 0] / product(problem.normalization, presolved.basis)[0]
            if not is_positive(problem.stacks, z):
                raise InfeasibleError(
                    "the program is infeasible: its one functional is not positive"
                )
            value = value_of(problem.objective, z)
            return Candidate(z, OPTIMAL, self._digits, value, is_optimal=True)
        program = scaled(presolved, self._rescale)
        wanted = self._digits + _SPARE_DIGITS
        needed = needed_digits(program)
        for _ in range(_MOST_RUNS):
            digits = needed + 2 * max(0, wanted - DEFAULT_DIGITS)
            options = {
                "precision": str(bits_for(digits)),
                "dualityGapThreshold": f"1e-{wanted}",
                "primalErrorThreshold": f"1e-{wanted + 10}",
                "dualErrorThreshold": f"1e-{wanted + 10}",
                "maxIterations": str(500 + 20 * wanted),
            } | self._options
            if not str(options["precision"]).isdigit():
                raise ValueError(
                    f"--precision takes a number of bits, not {options['precision']!r}"
                )
            digits = math.ceil(int(str(options["precision"])) * math.log10(2))
            output = run_sdpb(program, digits, options, self._launcher, folder, self._is_json)
            candidate = candidate_of(output, problem, program.scaling)
            holds = is_positive(problem.stacks, candidate.z)
            is_short = candidate.ceiling is not None and candidate.digits < self._digits
            if (
                not candidate.is_optimal
                or self._options.keys() & {*_CHECKPOINTS, "dualityGapThreshold"}
                or (holds and not is_short)
            ):
                break
            wanted += self._digits + _SPARE_DIGITS - (candidate.digits if holds else 0) + 8
        if output.status == _DIVERGED and holds and _is_ray(problem, candidate.z):
            raise UnboundedError("the program is unbounded: SDPB's functionals diverge")
        _require_functional(output, holds)
        return dataclasses.replace(candidate, digits=min(candidate.digits, self._digits))


def _is_ray(problem: Problem, z: Objects) -> bool:
    """Whether a functional, less its normalization, can be added to any other with gain."""
    variable = next(k for k, entry in enumerate(problem.normalization) if entry)
    ray = z.copy()
    ray[variable] -= exact(1) / problem.normalization[variable]
    return is_positive(problem.stacks, ray) and approximation(value_of(problem.objective, ray)) > 0


def _require_functional(output: Output, holds: bool) -> None:
    """Raise unless SDPB has a bound. Its giving up proves nothing about the program."""
    if output.status == _DIVERGED:
        raise UnverifiedError(
            f"SDPB gave up with '{_DIVERGED}'. The program may be "
            f"{'unbounded' if holds else 'infeasible'}, which the built-in solver can prove. Or "
            "its optimum is huge, and needs a larger --maxComplementarity and --precision"
        )
    if not holds:
        raise UnverifiedError(
            f"SDPB found no positive functional; it stopped with '{output.status}'. It may need "
            "more time, or a higher --precision"
        )
