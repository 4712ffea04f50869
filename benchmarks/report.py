"""Print today's figures as the Markdown tables of the docs, or draw their plot."""

import argparse

import numpy as np
from scipy import special
from suite import errors, peers
from suite.measure import angles, seconds
from suite.targets import TARGETS

import pwnum
from pwnum.cli.comparison import promised_error

NOISE = 0.3


def print_targets(words):
    """Returns whether none missed its target by more than the noise."""
    print("| Work | Target | Measured |\n|---|---|---|")
    are_met = True
    for target in TARGETS:
        if any(one in target.work for one in words):
            value = target.measure()
            goal = (
                "" if target.goal is None else f"{'≥' if target.is_speedup else '≤'} {target.goal}"
            )
            missed = "" if target.is_met(value) else " (missed)"
            print(f"| {target.work} | {goal} | {value:.3g}{missed} |", flush=True)
            are_met &= target.is_met(value, NOISE)
    return are_met


def print_error_map():
    print("| Longest row |", " | ".join(f"d = {d}" for d in errors.DIMENSIONS), "|")
    print("|---" * (1 + len(errors.DIMENSIONS)) + "|")
    for row in errors.ROWS:
        worst = (
            max(errors.against_generator(d, row), errors.against_arb(d, row))
            for d in errors.DIMENSIONS
        )
        print(f"| {row} |", " | ".join(f"{error:.2f}" for error in worst), "|", flush=True)


def draw(path):
    from matplotlib.figure import Figure

    family, theta = pwnum.Family(4, 0, 0), angles()
    libraries = {  # each gives P_J for all J <= j, with J on the first axis
        "pwnum": lambda j, x: family.evaluate(range(j + 1), x, threads=1)[:, 0],
        "numpy legvander": lambda j, x: np.polynomial.legendre.legvander(np.cos(x), j).T,
        "scipy legendre_p_all": lambda j, x: special.legendre_p_all(j, np.cos(x))[0],
        "wigner.wigner_dl": lambda j, x: np.transpose(peers.wigner_table(j, 0, 0, x)),
    }
    spins, probes = np.array([10, 30, 100, 300, 1000, 3000]), np.geomspace(1e-4, 1.5, 60)
    truth = family.evaluate(spins, probes, digits=20)[:, 0].astype(float)
    envelopes = np.minimum(1, np.sqrt(2 / (np.pi * (spins[:, None] + 0.5) * np.sin(probes))))

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    speed, error = figure.subplots(1, 2)
    for name, table in libraries.items():
        times = [
            min(seconds(lambda j=j, table=table: table(j, theta)) for _ in range(5)) for j in spins
        ]
        speed.loglog(spins, 1e9 * np.array(times) / (spins + 1) / theta.size, "o-", label=name)
        error.loglog(
            spins, (abs(table(spins[-1], probes)[spins] - truth) / envelopes).max(axis=1), "o-"
        )
    from_ducc = np.array([peers.ducc_legendre(spin, probes) for spin in spins])
    error.loglog(
        spins, (abs(from_ducc - truth) / envelopes).max(axis=1), "o-", label="ducc0 (sums only)"
    )
    error.loglog(spins, [promised_error(spin) for spin in spins], "k:", label="pwnum's promise")
    speed.set(
        xlabel="largest J", ylabel="ns per value", title="Legendre table, 4096 angles, one thread"
    )
    error.set(
        xlabel="J", ylabel="worst error over the envelope", title="Error for θ from 1e-4 to 1.5"
    )
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="WORDS", help="the rows that hold any of these"
    )
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    parser.add_argument("--error-map", action="store_true", help="print the error map instead")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw speed and error beside the peers instead"
    )
    arguments = parser.parse_args()
    if arguments.plot:
        draw(arguments.plot)
    elif arguments.error_map:
        print_error_map()
    elif not print_targets(arguments.only) and arguments.check:
        raise SystemExit("a target is missed by more than the noise")
