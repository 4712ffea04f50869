"""Arguments that several commands share."""

import argparse
from typing import Any

from pwnum.scattering.particles import NAMED_SPINS, Particle
from pwnum.scattering.process import Process


def add_process(parser: argparse.ArgumentParser, dim_help: str = "the spacetime dimension") -> None:
    """The particles, the dimension and the symmetries."""
    parser.add_argument(
        "particles",
        nargs="+",
        metavar="PARTICLE",
        help="one, two (A B -> A B) or four of: scalar, photon, graviton, or rows such as "
        "3/2 or 1,1; each may add :mass=M, :parity=- and :name=N",
    )
    parser.add_argument("--dim", required=True, help=dim_help)
    parser.add_argument(
        "--distinguishable", action="store_true", help="impose no Bose or Fermi symmetry"
    )
    parser.add_argument("--parity", action="store_true", help="impose parity")


def add_spins(parser: argparse.ArgumentParser, *, required: bool) -> None:
    """--j-max or --spins."""
    group = parser.add_mutually_exclusive_group(required=required)
    group.add_argument("--j-max", help="the largest spin")
    group.add_argument(
        "--spins", type=lambda text: text.split(","), help="a list, such as 0,2,1000"
    )


def add_labels(parser: argparse.ArgumentParser, *, required: bool, pi_help: str) -> None:
    """The labels of a wave."""
    parser.add_argument("--pi", required=required, help=pi_help)
    parser.add_argument(
        "--rho", required=required, help="the outgoing irrep of Spin(d-2), such as 3,1"
    )
    parser.add_argument("--sigma", required=required, help="the incoming irrep of Spin(d-2)")
    parser.add_argument("--mu", help="the irrep of Spin(d-3); by default every component")


def add_output(parser: argparse.ArgumentParser, description: str, *, required: bool = True) -> None:
    """-o and --force."""
    parser.add_argument("-o", "--output", required=required, metavar="FILE", help=description)
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _particle(text: str) -> Particle:
    spin, *settings = text.split(":")
    if spin.isalpha() and spin not in NAMED_SPINS:
        raise ValueError(f"unknown particle {spin!r}: give {', '.join(NAMED_SPINS)}, or a spin")
    options: dict[str, Any] = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        if key not in ("mass", "parity", "name") or not value:
            raise ValueError(f"{setting!r} in {text!r} is not mass=M, parity=+, parity=- or name=N")
        options[key] = value
    try:
        options["mass"] = float(options.get("mass", 0))
    except ValueError:
        raise ValueError(f"the mass in {text!r} is not a number") from None
    if options.get("parity") in ("1", "+1", "-1"):
        options["parity"] = int(options["parity"])
    return Particle(NAMED_SPINS.get(spin, spin), **options)


def process(arguments: argparse.Namespace) -> Process:
    """The process that `add_process` describes."""
    particles = [_particle(text) for text in arguments.particles]
    if len(particles) not in (1, 2, 4):
        raise ValueError(f"give one, two or four particles, not {len(particles)}")
    return Process(
        arguments.dim,
        particles * (4 // len(particles)),
        identical=not arguments.distinguishable,
        parity=arguments.parity,
    )
