"""Every performance target, with the function that measures it."""

import itertools
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import special

import pwnum
from pwnum.derive.series import derive_component
from pwnum.irreps.branching import lower_rows

from . import bootstrap, bounds, cones, particles, paths, peers, primal, solvers
from .measure import angles, peak_bytes, python, ratio, seconds

GRAVITON_VERTICES = [(), (2,), (4,), (1, 1), (3, 1), (2, 2)]
_ONE_KERNEL = """
import numba, numpy as np
@numba.njit(cache=True)
def double(x):
    for i in range(x.size):
        x[i] *= 2
double(np.ones(8))
"""
_FIRST_WAVE = "import pwnum; pwnum.matrix_element(10, (7, 1), 2, 2, 1, 0.8)"
_PROJECTION = """
import sys, time, numpy as np, pwnum
inside = 0
def amplitude(p, e):
    global inside
    start = time.perf_counter()
    f = p[..., None] * e[..., None, :] - e[..., None] * p[..., None, :]
    f[..., 0] *= -1
    value = (np.einsum("...ab,...ba", f[..., 0, :, :], f[..., 1, :, :])
             * np.einsum("...ab,...ba", f[..., 2, :, :], f[..., 3, :, :])) ** 2
    inside += time.perf_counter() - start
    return value
start = time.perf_counter()
pwnum.Process(int(sys.argv[1]), "graviton", identical=False).project(amplitude, 1.0, 40)
beyond = time.perf_counter() - start - inside
print(beyond, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e6)
"""


def graviton_components():
    theta, jobs = angles(), []
    for rho, sigma in itertools.combinations_with_replacement(GRAVITON_VERTICES, 2):
        for rows in lower_rows(8, rho, sigma):
            family = pwnum.Family(10, rho, sigma, rows)
            spins = family.spins(200)
            jobs.append((family, spins, np.empty((len(spins), len(family.components), theta.size))))
    assert sum(out.shape[1] for *_, out in jobs) == 120
    return ratio(
        lambda: [family.evaluate(spins, theta, out, threads=1) for family, spins, out in jobs],
        lambda: [out.fill(1.0) for *_, out in jobs],
    )


def process_waves():
    theta = angles()

    def waves():
        return pwnum.Process(10, "graviton").waves(theta, 200, threads=1)

    size = sum(block.values.size for block in waves().blocks)
    return ratio(waves, lambda: np.empty(size).fill(1.0))


def scalars(j_max):
    theta, family = angles(), pwnum.Family(4, 0, 0)
    cosines, spins = np.cos(theta), family.spins(j_max)
    return ratio(
        lambda: np.polynomial.legendre.legvander(cosines, j_max),
        lambda: family.evaluate(spins, theta, threads=1),
    )


def wigner_d(m, n, j_max):
    theta, family = angles(), pwnum.Family(4, n, m)
    spins = family.spins(j_max)
    return ratio(
        lambda: peers.wigner_table(j_max, m, n, theta),
        lambda: family.evaluate(spins, theta, threads=1),
    )


def _sums(is_adjoint, helicity, theta, threads=1):
    """Both calls. ducc0 returns both signs of a helicity, so pwnum does two families."""
    coefficients = np.random.default_rng(1).normal(size=(1001, 2)) @ [1, 1j]
    families = [pwnum.Family(4, n, helicity) for n in {helicity, -helicity}]
    spins = families[0].spins(1000)
    if not is_adjoint:
        return (
            lambda: [
                f.synthesize(spins, coefficients[helicity:], theta, threads=threads)
                for f in families
            ],
            lambda: peers.ducc_synthesis(coefficients, helicity, helicity, theta),
        )
    values = peers.ducc_synthesis(coefficients, helicity, helicity, theta)
    return (
        lambda: [
            f.adjoint(spins, values[i].T, theta, threads=threads) for i, f in enumerate(families)
        ],
        lambda: peers.ducc_adjoint(values, 1000, helicity, helicity, theta),
    )


_GRIDS = {
    "irregular": angles,
    "Gauss": lambda count: pwnum.gauss_angles(4, count)[0],
    "unsorted": lambda count: np.random.default_rng(0).permutation(angles(count)),
}
TWO_THREAD_CASES = list(itertools.product((False, True), (0, 2), ("irregular", "Gauss")))


def sums_over_ducc(is_adjoint, helicity, grid):
    return ratio(*_sums(is_adjoint, helicity, _GRIDS[grid](4096)))


def two_threads(is_adjoint, helicity, grid):
    theta = _GRIDS[grid](65_536)
    return ratio(*(_sums(is_adjoint, helicity, theta, threads)[0] for threads in (1, 2)))


def _workspace(family, spins, theta):
    """Megabytes beyond the output, on a first call."""
    family.evaluate([family.lowest_spin], theta[:1])
    size = 8 * len(spins) * len(family.components) * theta.size
    return (peak_bytes(lambda: family.evaluate(spins, theta, threads=1)) - size) / 1e6


def one_large_spin():
    return _workspace(pwnum.Family(10, 4, 4), [10_000], angles())


def one_value():
    family, spins = pwnum.Family(10, 2, 2, rows=(1,)), [3]
    return ratio(
        lambda: [family.evaluate(spins, 0.8) for _ in range(1000)],
        lambda: [special.eval_jacobi(3, 5.0, 5.0, 0.7) for _ in range(1000)],
        budget=0.5,
    )


def start_up(is_cold):
    with tempfile.TemporaryDirectory() as folder:
        script, counter = Path(folder, "one_kernel.py"), itertools.count()
        script.write_text(_ONE_KERNEL)
        return ratio(
            lambda: python(
                "-c", _FIRST_WAVE, NUMBA_CACHE_DIR=Path(folder, str(next(counter) * is_cold))
            ),
            lambda: python(script),
            budget=5,
        )


def tenfold(what):
    family = pwnum.Family(10, 4, 4)

    def job(j_max, count):
        spins, theta = family.spins(j_max), angles(count)
        out = np.empty((len(spins), len(family.components), count))
        return lambda: family.evaluate(spins, theta, out, threads=1)

    return ratio(job(2003, 4096) if what == "spins" else job(203, 40960), job(203, 4096))


def tenfold_memory(j_max, count):
    return _workspace(pwnum.Family(10, 4, 4), range(4, j_max + 1), angles(count))


def many_digits():
    family, theta = pwnum.Family(10, 0, 0), angles(16).tolist()

    def jacobi():
        with mpmath.workdps(200):
            return [mpmath.jacobi(n, 3, 3, t) for t in map(mpmath.cos, theta) for n in range(201)]

    return ratio(jacobi, lambda: family.evaluate(range(201), theta, digits=200))


def projection(d, field):
    return float(python("-c", _PROJECTION, d).split()[field])


def derivation():
    """The slowest of some large components with rows up to 4."""
    half = pwnum.Particle("1/2").spin
    cases = [
        (12, (4, 3, 2, 1), (4, 3, 2, 1), (3, 2, 1), (3, 2, 1)),
        (13, (4, 3, 2, 1, 1), (4, 3, 2, 1, 1), (3, 2, 1, 1, 1), (3, 2, 1, 1, 1)),
        (8, (4, 4, 4), (4, 4, -4), (4, 4), (4, 4)),
        (99, (half[0] + 3, *half * 47), (half[0] + 3, *half * 47), half * 48, half * 48),
    ]
    return max(seconds(partial(derive_component, *case)) for case in cases)


class Target(NamedTuple):
    """`measure()` should be at most `goal`, or at least `goal` if it is a speed-up."""

    work: str
    measure: Callable[[], float]
    goal: float | None
    is_speedup: bool = False

    def is_met(self, value, noise=0.0):
        if self.goal is None:
            return True
        return (
            value * (1 + noise) >= self.goal
            if self.is_speedup
            else value <= self.goal * (1 + noise)
        )


def describe(is_adjoint, helicity, grid):
    call = "adjoint" if is_adjoint else "synthesize"
    return f"`{call}`, helicities ({helicity},{'±' * bool(helicity)}{helicity}), {grid} grid"


TARGETS = [
    Target(
        "120 graviton components, d = 10, J ≤ 200, preallocated: time over `fill`",
        graviton_components,
        1.25,
    ),
    Target(
        "`Process.waves` of gravitons, d = 10, J ≤ 200: time over allocating and filling",
        process_waves,
        1.25,
    ),
    *(
        Target(f"Scalars, d = 4, J ≤ {j}: speed-up over `legvander`", partial(scalars, j), 4, True)
        for j in (200, 1000)
    ),
    *(
        Target(
            f"Wigner d ({m},{n}), J ≤ {j}: speed-up over `wigner_dl`",
            partial(wigner_d, m, n, j),
            15,
            True,
        )
        for (m, n), j in itertools.product([(2, 2), (4, 0)], (200, 1000))
    ),
    *(
        Target(f"{describe(*case)}: time over ducc0", partial(sums_over_ducc, *case), 1)
        for case in itertools.product((False, True), (0, 2), _GRIDS)
    ),
    *(
        Target(
            f"{describe(*case)}: speed-up on two threads, 65,536 angles",
            partial(two_threads, *case),
            1.5,
            True,
        )
        for case in TWO_THREAD_CASES
    ),
    Target("One spin J = 10,000: MB beyond the output", one_large_spin, 0.5),
    Target("One low spin at one angle: time over `eval_jacobi`", one_value, 20),
    Target(
        "First wave of a new process, warm cache: time over one cached kernel",
        partial(start_up, False),
        1.5,
    ),
    Target("The same, cold cache", partial(start_up, True), 8),
    *(
        Target(f"Ten times the {what}: growth in time", partial(tenfold, what), 12)
        for what in ("spins", "angles")
    ),
    Target("J ≤ 2000: MB beyond the output of 327 MB", partial(tenfold_memory, 2000, 4096), None),
    Target(
        "40,960 angles: MB beyond the output of 323 MB", partial(tenfold_memory, 200, 40960), None
    ),
    Target(
        "J ≤ 200 at 200 digits, 16 angles: speed-up over `mpmath.jacobi`", many_digits, 20, True
    ),
    Target(
        "Projecting gravitons, d = 10, J ≤ 40: seconds beyond the amplitude",
        partial(projection, 10, 0),
        10,
    ),
    Target(
        "Projecting gravitons, d = 26, J ≤ 40: peak GB of the process",
        partial(projection, 26, 1),
        2,
    ),
    Target("Deriving a component with rows up to 4: seconds", derivation, 5),
    Target(
        "Building and solving 6000 × 16 floats: time over `linprog`",
        solvers.large_linear_program,
        1,
    ),
    Target("Solving 2000 blocks of size 3: time over Clarabel", solvers.beside_clarabel, 0.2),
    Target("A proved bound at order 16: time over SDPB", solvers.beside_sdpb, 0.01),
    *(
        Target(f"{name}: time over release 0.3.0", partial(bounds.share_of_release, name), goal)
        for name, goal in bounds.SHARES.items()
    ),
    *(
        Target(
            f"`{name}` of 4000 × 91 floats: time over formatting them",
            partial(solvers.writing, name),
            3,
        )
        for name in ("write_json", "write_xml")
    ),
    *(
        Target(f"{name}: {unit}", partial(bounds.job, name, field), goal)
        for name, (_, *goals) in bounds.JOBS.items()
        for field, (unit, goal) in enumerate(zip(("seconds", "peak GB"), goals, strict=True))
        if goal
    ),
    *(
        Target(f"{name}: {unit}", partial(gauge, name), goal)
        for name, job in primal.JOBS.items()
        for unit, gauge, goal in (
            ("seconds", primal.seconds, job.seconds),
            ("peak GB", primal.memory, job.memory),
        )
        if goal
    ),
    *(
        Target(f"{name}: {unit}", partial(cones.job, name, field), goal)
        for name, goals in cones.GOALS.items()
        for field, (unit, goal) in enumerate(
            zip(("seconds of set-up", "peak GB", "seconds for a point"), goals, strict=True)
        )
        if goal
    ),
    Target("Building a primal program: time over `project_ansatz`", bounds.primal_program, 0.1),
    Target(
        "Ansatz of 90 photon terms, 100 energies: time over its functions and one `project` each",
        bootstrap.ansatz_in_float64,
        5,
    ),
    Target(
        "Ansatz at 60 digits, 20 energies: time over its functions and one `arb_mat` product",
        bootstrap.ansatz_with_digits,
        2,
    ),
    *(
        Target(
            f"Ansatz of ten times the {what}: growth in time",
            partial(bootstrap.tenfold_ansatz, what),
            12,
        )
        for what in ("terms", "energies")
    ),
    *(
        Target(
            f"`second_kind` of {what}, J ≤ 100: speed-up over `hyp2f1`",
            partial(bootstrap.second_kind, label),
            10,
            True,
        )
        for what, label in (("scalars", 0), ("(4) × (4), d = 10", 4))
    ),
    Target(
        "`moments` of 100,000 pairs: time over `evaluate` and a product",
        bootstrap.moments_in_float64,
        2,
    ),
    *(
        Target(
            f"`moments` less {what}: time over plain `moments`",
            partial(bootstrap.subtracted_moments, is_polynomial),
            2,
        )
        for what, is_polynomial in (("two powers", False), ("a remainder", True))
    ),
    *(
        Target(
            f"`{kind}` of {what} on a run of 40 complex spins: time over Arb for each",
            partial(bootstrap.runs_of_spins, kind, label),
            0.1,
        )
        for kind in ("first_kind", "second_kind")
        for what, label in (("scalars", 0), ("(4) × (4)", 4))
    ),
    Target(
        "`moments` at 60 digits: time over `evaluate` and a sum", bootstrap.moments_with_digits, 0.2
    ),
    *(
        Target(
            f"200 digits, J ≤ 200, {what}: time over a three-term loop",
            partial(paths.many_digits, *case),
            goal,
        )
        for what, *case, goal in [
            ("scalars as balls", 0, True, 1.5),
            ("scalars as mpmath", 0, False, 3.5),
            ("(4) × (4) as balls", 4, True, 4),
        ]
    ),
    Target("200 digits, J = 100,000: time over `arb.legendre_p`", paths.one_huge_spin, 5),
    *(
        Target(
            f"1024 Gauss nodes, 200 digits, d = {d}: time over `legendre_p_root`",
            partial(paths.precise_nodes, d),
            goal,
        )
        for d, goal in ((4, 2), (11, 12))
    ),
    Target("Gauss nodes, 100,000 over 10,000: growth in time", paths.tenfold_nodes, 12),
    Target("`impact_limit` of gravitons: time over `jv`, per value", paths.impact_limit, 2),
    *(
        Target(
            f"(4) × (4), d = {d}, {what}: time over `fill`",
            partial(paths.over_fill, d, **options),
            goal,
        )
        for d, what, options, goal in [
            (10, "first derivative", {"derivative": 1}, 5),
            (11, "first derivative", {"derivative": 1}, 5),
            (10, "Im θ ≤ 1", {"imaginary": 1}, 5),
            (11, "Im θ ≤ 1", {"imaginary": 1}, 5),
            (5, "rows (2), Im θ ≤ 1", {"rows": 2, "imaginary": 1}, 10),
            (26, "real angles", {}, 15),
        ]
    ),
    *(
        Target(
            f"(3,1) × (3,1), d = 7, rows (2,1), 512 complex angles, {what}: time over `fill`",
            partial(paths.over_fill, 7, (2, 1), 1, derivative, vertex=(3, 1), count=512),
            goal,
        )
        for what, derivative, goal in [("waves", 0, 8), ("first derivative", 1, 30)]
    ),
    Target(
        "`first_kind` of scalars at the spins 0.3 + arange(40): time over `hyp2f1`",
        paths.rounded_run_of_spins,
        25,
    ),
    *(
        Target(
            f"`{name}` of (4) × (4), d = 10: speed-up over `evaluate` and a product",
            partial(paths.sums_over_tables, name == "adjoint"),
            3,
            True,
        )
        for name in ("synthesize", "adjoint")
    ),
    *(
        Target(
            f"Projecting massive spin {spin}, d = {d}: {what}",
            partial(paths.massive_projection, d, spin, field),
            goal,
        )
        for d, spin, most in ((10, 3, 10), (4, 4, 60))
        for field, (what, goal) in enumerate(
            [("seconds beyond the amplitude", most), ("peak GB", 2)]
        )
    ),
    *(
        Target(f"Projecting {name}, {what}", partial(particles.projection, name, field), goal)
        for name, what, field, goal in [
            ("gluinos", "d = 10, in a new interpreter: seconds", 0, 5),
            ("2-forms", "d = 10, in a new interpreter: seconds", 0, 5),
            ("gravitinos", "d = 11, in a new interpreter: seconds", 0, 30),
            ("gravitinos", "d = 11, in a new interpreter: peak GB", 1, 2),
            (
                "gluons",
                "exactly at the open string's level 5, in a new interpreter: seconds",
                0,
                10,
            ),
        ]
    ),
]
