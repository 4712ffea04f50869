"""Write all waves of a process to a file."""

import argparse
import dataclasses
import time
from pathlib import Path

import numpy as np

from pwnum.arguments.inputs import read_digits
from pwnum.cli import arguments as shared
from pwnum.family.nodes import gauss_angles
from pwnum.io.containers import is_hdf5_name
from pwnum.io.grids import read_grid
from pwnum.io.wave_files import save
from pwnum.irreps.labels import parse_count
from pwnum.scattering.exchanges.streaming import Evaluation, lazy_waves
from pwnum.scattering.process_labels import read_twice_spins
from pwnum.support.files import refuse_existing
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Numbers

_DEFAULT_ANGLES = 512


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    shared.add_process(parser)
    shared.add_spins(parser, required=True)
    parser.add_argument(
        "--angles", metavar="N", help=f"the number of angles (default {_DEFAULT_ANGLES})"
    )
    parser.add_argument(
        "--grid",
        default="uniform",
        help="uniform (0 to pi, the default), gauss, or a file of radians: "
        ".npy or one column of text",
    )
    parser.add_argument("--cos", action="store_true", help="the grid file holds cos(theta)")
    parser.add_argument("--digits", help="compute to this many digits, and store decimal strings")
    parser.add_argument("--threads", help="the most threads to use")
    shared.add_output(parser, "a .npz file, or .h5 for HDF5")


def _grid(
    arguments: argparse.Namespace, d: int, digits: int | None
) -> tuple[Numbers, Numbers | None]:
    """The angles, and their weights if they have any."""
    if arguments.grid not in ("uniform", "gauss"):
        if arguments.angles is not None:
            raise ValueError("--angles goes with --grid uniform or gauss, not with a file")
        if not Path(arguments.grid).is_file():
            raise ValueError(f"--grid {arguments.grid} is not uniform, gauss or an existing file")
        return read_grid(arguments.grid, by_cosine=arguments.cos, exact=digits is not None), None
    if arguments.cos:
        raise ValueError("--cos goes with a grid file")
    count = parse_count(
        _DEFAULT_ANGLES if arguments.angles is None else arguments.angles, "--angles", 1
    )
    require_memory(count * number_bytes(digits and 2 * digits), "the grid")
    if arguments.grid == "gauss":
        return gauss_angles(d, count, digits=digits and digits + 10)
    if digits is None:
        return np.linspace(0, np.pi, count), None
    from flint import arb

    from pwnum.arithmetic.precision import bits_for, working_precision

    with working_precision(bits_for(2 * digits + 20)):
        return np.array([arb.pi() * k / max(count - 1, 1) for k in range(count)]), None


def run(arguments: argparse.Namespace) -> int:
    """Stream the blocks to the file."""
    start, output = time.perf_counter(), Path(arguments.output)
    is_hdf5_name(output)
    if not arguments.force:
        refuse_existing(output)
    process = shared.process(arguments)
    digits = None if arguments.digits is None else read_digits(arguments.digits, "--digits")
    threads = None if arguments.threads is None else parse_count(arguments.threads, "--threads", 1)
    exchanges = len(process.exchanges(arguments.j_max, spins=arguments.spins))
    if exchanges == 0:
        raise ValueError("this process has no exchange at these spins")
    grid, weights = _grid(arguments, process.d, digits)
    theta, cosine = (None, grid) if arguments.cos else (grid, None)
    waves = lazy_waves(
        process,
        read_twice_spins(process, arguments.j_max, arguments.spins),
        Evaluation.read(theta, cosine, digits=digits, threads=threads),
    )
    save(output, dataclasses.replace(waves, weights=weights), overwrite=arguments.force)
    print(
        f"wrote {output}: {exchanges} exchanges in d = {process.d} at {waves.theta.size} angles, "
        f"{output.stat().st_size / 1e6:.1f} MB in {time.perf_counter() - start:.1f} s"
    )
    return 0
