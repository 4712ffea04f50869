"""SDPB's two input formats, its output, and running it."""

import json
import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, TextIO

import mpmath
from flint import arb

from pwnum.arithmetic.conversions import Ball, rational_ball, to_mpmath
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.bootstrap.blocks import Block, real_balls
from pwnum.bootstrap.scaling import Scaled
from pwnum.bootstrap.solution import Solution, unscaled
from pwnum.symbolic.polynomial import Polynomial

_ACCEPTED = ("found primal-dual optimal solution", "found dual feasible solution")


def _decimal(value: Ball, digits: int) -> str:
    text: str = mpmath.nstr(to_mpmath(value, bits_for(digits)), digits)
    return text.removesuffix(".0")


def _decimals(polynomial: Any, digits: int) -> list[str]:
    return [_decimal(coefficient, digits) for coefficient in polynomial.coeffs()] or ["0"]


def write_json(file: TextIO, program: Scaled, digits: int) -> None:
    """pmp.json, for SDPB 2.7 and later. Its parser refuses unknown keys, so it has no metadata."""

    def text(entry: Polynomial) -> list[str]:
        return _decimals(real_balls(entry), digits)

    with working_precision(2 * bits_for(digits)):
        prefactor = {"constant": "1", "base": _decimal(arb(-1).exp(), digits), "poles": []}
        content = {
            "objective": [text(entry)[0] for entry in program.objective],
            "normalization": [text(entry)[0] for entry in program.normalization],
            "PositiveMatrixWithPrefactorArray": [
                {
                    "DampedRational": prefactor,
                    "polynomials": [
                        [[text(entry) for entry in vector] for vector in row]
                        for row in block.matrices.transpose(1, 2, 0)
                    ],
                }
                for block in program.blocks
            ],
        }
    json.dump(content, file)


def _tagged(tag: str, children: Iterable[str], child_tag: str = "") -> str:
    inner = (f"<{child_tag}>{child}</{child_tag}>" if child_tag else child for child in children)
    return f"<{tag}>{''.join(inner)}</{tag}>\n"


def _eliminated(vector: Iterable[Polynomial], norms: Sequence[Ball], pivot: int) -> list[Any]:
    """A vector's terms on (1, y), where y is z without the pivot."""
    entries = [real_balls(entry) for entry in vector]
    constant = entries[pivot] * (1 / norms[pivot])
    return [
        constant,
        *(entries[k] - constant * norms[k] for k in range(len(entries)) if k != pivot),
    ]


def _xml_block(block: Block, norms: Sequence[Ball], pivot: int, digits: int) -> str:
    size, count = block.matrices.shape[-1], block.degree + 1
    vectors = (
        _tagged(
            "polynomialVector",
            (
                _tagged("polynomial", _decimals(p, digits), "coeff")
                for p in _eliminated(vector, norms, pivot)
            ),
        )
        for row in block.matrices.transpose(1, 2, 0)
        for vector in row
    )
    # The weight is exp(-x): points near Laguerre's zeros, and his polynomials as the basis.
    points = [
        rational_ball(Fraction(5 * (4 * k + 3) ** 2, 16 * (2 * count + 1))) for k in range(count)
    ]
    laguerre = (
        [
            rational_ball(Fraction((-1) ** k * math.comb(n, k), math.factorial(k)))
            for k in range(n + 1)
        ]
        for n in range(block.degree // 2 + 1)
    )
    basis = (_tagged("polynomial", (_decimal(c, digits) for c in p), "coeff") for p in laguerre)
    return _tagged(
        "polynomialVectorMatrix",
        [
            _tagged("rows", [str(size)]),
            _tagged("cols", [str(size)]),
            _tagged("elements", vectors),
            _tagged("samplePoints", (_decimal(x, digits) for x in points), "elt"),
            _tagged("sampleScalings", (_decimal((-x).exp(), digits) for x in points), "elt"),
            _tagged("bilinearBasis", basis),
        ],
    )


def write_xml(file: TextIO, program: Scaled, digits: int) -> None:
    """The XML of SDPB 1, which has the normalisation already eliminated."""
    with working_precision(2 * bits_for(digits)):
        norms, pivot = [real_balls(entry)[0] for entry in program.normalization], program.pivot
        objective = (
            _decimals(entry, digits)[0] for entry in _eliminated(program.objective, norms, pivot)
        )
        file.write(f"<sdp>\n{_tagged('objective', objective, 'elt')}<polynomialVectorMatrices>\n")
        file.writelines(_xml_block(block, norms, pivot, digits) for block in program.blocks)
        file.write("</polynomialVectorMatrices>\n</sdp>\n")


def _fields(path: Path) -> tuple[dict[str, str], list[str]]:
    """The assignments of an output file, and y."""
    summary = path / "out.txt" if path.is_dir() else path
    fields = dict(re.findall(r"(\w+)\s*=\s*([^;]*);", summary.read_text()))
    if "terminateReason" not in fields or "dualObjective" not in fields:
        raise ValueError(f"{summary} is not a whole output file of SDPB")
    if "y" in fields:
        return fields, fields["y"].strip("{} \n").replace(",", " ").split()
    return fields, summary.with_name("y.txt").read_text().split()[2:]  # after the shape


def read_result(path: Path, program: Scaled) -> Solution:
    """Read the .out file of SDPB 1, or the output folder of later versions."""
    fields, entries = _fields(path)
    status = fields["terminateReason"].strip().strip('"')
    if status not in _ACCEPTED:
        advice = "; more digits often help" if "maxIterations" in status else ""
        raise RuntimeError(f"SDPB found no functional: {status}{advice}")
    if len(entries) != len(program.objective) - 1:
        raise ValueError(
            f"{path} has {len(entries) + 1} variables, but the program has {len(program.objective)}"
        )
    digits = max(15, *(sum(map(str.isdigit, entry.lower().partition("e")[0])) for entry in entries))
    values = [Polynomial([entry.replace("*^", "e")]) for entry in entries]
    pivot, norms = program.pivot, program.normalization
    rest = sum(
        (n * y for n, y in zip(norms[:pivot] + norms[pivot + 1 :], values, strict=True)),
        Polynomial(),
    )
    with working_precision(2 * bits_for(digits)):
        inverse = to_mpmath(1 / real_balls(norms[pivot])[0], 2 * bits_for(digits))
    values.insert(pivot, (1 - rest) * inverse)
    solution = unscaled(program.objective, values, program.units, status, digits)
    size = 1 + sum(abs(float(a * z)) for a, z in zip(program.objective, values, strict=True))
    if (
        abs(float(solution.objective) - float(fields["dualObjective"].replace("*^", "e")))
        > 1e-9 * size
    ):
        raise ValueError(f"{path} is the result of another program, or of one scaled otherwise")
    return solution


def solve(program: Scaled, digits: int, options: Sequence[str]) -> Solution:
    """Run SDPB 1 from the PATH. `options` replace the defaults of the same name."""
    executable = shutil.which("sdpb")
    if executable is None:
        raise FileNotFoundError("sdpb is not on the PATH; Debian has a package of that name")
    defaults = {
        "--precision": bits_for(digits),
        "--maxThreads": 1,  # its own default of four crawls on a busy machine
    }
    given = {option.partition("=")[0] for option in options}
    flags = [f"{name}={value}" for name, value in defaults.items() if name not in given]
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "program.xml")
        with problem.open("w") as file:
            write_xml(file, program, digits)
        command = [executable, "-s", str(problem), "--noFinalCheckpoint", *flags, *options]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode or not problem.with_suffix(".out").exists():
            message = (run.stderr or run.stdout).strip()[-300:]
            raise RuntimeError(f"sdpb failed with status {run.returncode}: {message}")
        return read_result(problem.with_suffix(".out"), program)
