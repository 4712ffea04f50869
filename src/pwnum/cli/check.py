"""Compare the kernels with Vilenkin's integral and with the generator's exponential."""

import argparse
import itertools
import random
from collections import Counter
from typing import TYPE_CHECKING

from pwnum.cli import arguments as shared
from pwnum.irreps import labels
from pwnum.irreps.branching import restrict
from pwnum.irreps.characters import tensor_product
from pwnum.irreps.labels import parse_count, parse_label
from pwnum.support.progress import progress

if TYPE_CHECKING:
    from pwnum.cli.comparison import Case

_DEFAULT_DIMENSION = 10
_DEFAULT_RANDOM = 60
_MOST_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.epilog = (
        f"By default it checks every graviton component (in d = {_DEFAULT_DIMENSION} without "
        f"--dim) and {_DEFAULT_RANDOM} random labels of every kind. "
        "The exit status is 1 on a disagreement."
    )
    parser.add_argument("--dim", help="check this dimension only")
    shared.add_labels(
        parser, required=False, pi_help="check this exchange only; needs --dim, --rho, --sigma"
    )
    parser.add_argument("--random", metavar="N", help="check N random labels only")
    parser.add_argument(
        "--seed", default="0", help="for the random labels and the angles (default 0)"
    )
    parser.add_argument(
        "--max-row", default="4", help="the longest random row of rho and sigma (default 4)"
    )
    parser.add_argument("--j-max", default="20", help="the largest random spin (default 20)")


def _cases(arguments: argparse.Namespace, chance: random.Random) -> "list[Case]":
    from pwnum.cli.comparison import Case, family_cases, random_case

    d = None if arguments.dim is None else labels.parse_dimension(arguments.dim)
    given = [arguments.pi, arguments.rho, arguments.sigma]
    if any(label is not None for label in (*given, arguments.mu)):
        if d is None or None in given or arguments.random is not None:
            raise ValueError(
                "one wave needs all of --dim, --pi, --rho and --sigma, and no --random"
            )
        pi, rho, sigma = map(parse_label, given, ("pi", "rho", "sigma"))
        labels.check_wave(d, pi, rho, sigma)
        components = restrict(d - 2, rho, sigma) if arguments.mu is None else [arguments.mu]
        return [Case(*labels.parse_wave(d, pi, rho, sigma, mu)) for mu in components]

    max_row, j_max = (
        parse_count(arguments.max_row, "--max-row"),
        parse_count(arguments.j_max, "--j-max"),
    )
    if max_row > labels.MAX_ROW and d != 4:
        raise ValueError(f"--max-row {max_row} is past the limit of rows up to {labels.MAX_ROW}")
    labels.parse_spin(j_max, "--j-max")
    count = (
        _DEFAULT_RANDOM
        if arguments.random is None
        else parse_count(arguments.random, "--random", 1)
    )
    cases = [random_case(chance, d, max_row, j_max) for _ in range(count)]
    if arguments.random is None and d != 3:
        d = d or _DEFAULT_DIMENSION
        vertices = [(-4,), (), (4,)] if d == 4 else list(tensor_product((2,), (2,), d - 2))
        for rho, sigma in itertools.combinations_with_replacement(vertices, 2):
            cases += family_cases(d, rho, sigma, above_lowest=5)
    return cases


def run(arguments: argparse.Namespace) -> int:
    """Print the worst errors."""
    from pwnum.cli.comparison import INTEGRAL_TOLERANCE, compare, sample_angles

    chance = random.Random(parse_count(arguments.seed, "--seed"))
    cases = _cases(arguments, chance)
    outcomes = [
        outcome
        for case in progress(cases, "checking")
        for outcome in compare(case, sample_angles(labels.first_row(case.pi), chance))
    ]
    tolerances = {"exponential": "1e-15 (J + 100)", "integral": f"{INTEGRAL_TOLERANCE:g}"}
    for method, tolerance in tolerances.items():
        own = [outcome for outcome in outcomes if outcome.method == method]
        counts = Counter(outcome.verdict for outcome in own)
        tally = ", ".join(f"{counts[v]} {v}" for v in ("agree", "inconclusive", "disagree"))
        print(f"{method}: {tally if own else 'does not apply'}")
        if decided := [outcome for outcome in own if outcome.verdict != "inconclusive"]:
            worst = max(decided, key=lambda outcome: outcome.error)
            print(f"  worst error: {worst.error:.2g} x {tolerance} of the local scale,")
            print(f"  at {worst.case} theta={worst.theta:.6g}")
    failed = list(
        dict.fromkeys(outcome.case for outcome in outcomes if outcome.verdict == "disagree")
    )
    for case in failed[:_MOST_LISTED]:
        print(f"DISAGREES: {case}")
    print(
        f"{len(failed)} of {len(cases)} components disagree"
        if failed
        else f"all {len(cases)} components agree"
    )
    return 1 if failed else 0
