import json
from fractions import Fraction

import cvxpy
import mpmath
import numpy as np
import pytest
from scipy import linalg
from support import needs_sdpb, scalar_blocks, scalar_program

from pwnum import Family, Process
from pwnum.bootstrap import Polynomial, Program, Solution, UnboundedError

x = Polynomial([0, 1])
SCALAR_BOUNDS = [
    (4, 4, "10.6124872"),
    (5, 4, "9.093831"),
    (6, 4, "8.338462"),
    (10, 4, "7.217889"),
    (4, 6, "10.366197"),
    pytest.param(4, 8, "10.349203", marks=pytest.mark.slow),
    pytest.param(5, 8, "8.8742", marks=pytest.mark.slow),
    pytest.param(6, 8, "8.1402", marks=pytest.mark.slow),
    pytest.param(10, 8, "7.0499", marks=pytest.mark.slow),
]
solvers = pytest.mark.parametrize("solver", ["auto", pytest.param("sdpb", marks=needs_sdpb)])


def assert_bound(solution, published, solver):
    if solver == "sdpb":
        assert f"{-float(solution.objective):.{len(published.partition('.')[2])}f}" == published
    else:
        assert -float(solution.objective) == pytest.approx(float(published), abs=1e-4)


def manual_example(**options):
    program = Program([0, -1], [1, 0], **options)
    program.add_block([1 + x**4, x**2 + x**4 / 12])
    return program


@solvers
@pytest.mark.parametrize(("d", "order", "kappa"), SCALAR_BOUNDS)
def test_scalar_bounds(d, order, kappa, solver):
    solution = scalar_program(d, order).solve(solver)
    assert_bound(solution, kappa, solver)
    unseen = scalar_blocks(d, order, [*range(42, 140, 2), 700, 50_000])
    assert not solution.violations(unseen, tolerance=0)


@pytest.mark.parametrize("d", [4, 7])
def test_the_sum_rules_are_the_published_ones(d):
    blocks, ratios = scalar_blocks(d, 4, range(2, 12, 2)), set()
    for spin, (g3, g2, null) in zip(range(2, 12, 2), blocks.values(), strict=True):
        casimir = Fraction(spin * (spin + d - 3))
        assert (g2[0], g3[0]) == (-1, 3 - 4 * casimir / (d - 2))
        ratios.add(null[0] / (casimir * (2 * casimir - 5 * d + 4)))
    assert len(ratios) == 1


def test_a_cut_off_in_spin_is_found_out():
    solution = scalar_program(4, 6, spins=[0, 2, 4]).solve()
    assert -solution.objective < 10.36
    assert solution.violations(scalar_blocks(4, 6, range(6, 40, 2)), tolerance=1e-4)


def _steepest_program(process, rows, mu):
    """The largest c with -F''(0) >= c for a tower past its first spins, per sin(theta/2)^2."""
    block = next(
        b for b in process.forward_blocks() if b.rows == rows and b.step and len(b.vertices) == 2
    )
    in_x = np.frompyfunc(lambda entry: entry(block.spin + 4), 1, 1)
    program = Program([0, 1], [1, 0])
    program.add_block([-in_x(block.matrix(mu, 2)), -in_x(block.matrix(mu, 0))], name="tower")
    families = [
        [Family(process.d, o.irrep, i.irrep, rows, components=[mu]) for i in block.vertices]
        for o in block.vertices
    ]
    curvature = np.array(
        [[f.evaluate([block.first + 4], 0.0, derivative=2)[0, 0] for f in row] for row in families]
    )
    assert abs(curvature[0, 1]) > 0.1
    return program, linalg.eigvalsh(-2 * curvature)[0]


SPINNING = [(Process(6, "photon"), (), ()), (Process(5, "photon", identical=False), (1,), (1,))]


@needs_sdpb
@pytest.mark.parametrize("case", SPINNING, ids=["real", "hermitian"])
def test_a_two_by_two_block_of_spinning_waves_with_sdpb(case):
    program, expected = _steepest_program(*case)
    assert float(program.solve("sdpb").objective) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("case", SPINNING, ids=["real", "hermitian"])
def test_a_two_by_two_block_of_spinning_waves_with_cvxpy(case):
    program, expected = _steepest_program(*case)
    arrays = program.arrays([*range(10), np.inf])
    y = cvxpy.Variable(2)
    positive = [
        sum(y[k] * matrix for k, matrix in enumerate(point)) >> 0
        for point in arrays.blocks["tower"]
    ]
    cvxpy.Problem(
        cvxpy.Maximize(arrays.objective @ y), [arrays.normalization @ y == 1, *positive]
    ).solve("CLARABEL")
    assert float(arrays.solution(y.value).objective) == pytest.approx(expected, rel=1e-6)
    assert float(program.solve().objective) == pytest.approx(expected, rel=1e-6)


@needs_sdpb
@pytest.mark.parametrize("rescale", [True, False])
def test_the_example_of_the_sdpb_manual(rescale):
    solution = manual_example(rescale=rescale).solve("sdpb")
    with mpmath.workdps(40):
        assert abs(solution.objective - 12 * (mpmath.sqrt(145) - 1) / 72) < 1e-28
        assert abs(solution.z[1] + solution.objective) < 1e-35 and solution.z[0] == 1


@needs_sdpb
def test_scaling_and_a_general_normalisation_are_undone():
    big = Fraction(10) ** 40
    program = Program(
        [1, 0, 0], [Polynomial.root(2), 3 * big, 0]
    )  # the largest z0 with z1 >= z0 / big
    program.add_block([-1, big, 0])
    program.add_block([1 + x, 0, 1 / big])
    program.add_block([1, 0, -1 / big])
    solution = program.solve("sdpb")
    assert [float(z) for z in solution.z[:2]] == pytest.approx(
        np.array([1, 1e-40]) / (3 + 2**0.5), rel=1e-15, abs=0
    )


@needs_sdpb
def test_an_unbounded_program_is_an_error():
    program = Program([0, 1], [1, 0])
    program.add_block([1, 1])
    for solver in ("auto", "sdpb"):
        with pytest.raises(UnboundedError):
            program.solve(solver)


def test_the_json_has_the_keys_and_the_nesting_of_the_manual(tmp_path):
    manual_example(rescale=False).write_json(tmp_path / "pmp.json", digits=16)
    assert json.loads((tmp_path / "pmp.json").read_text()) == {
        "objective": ["0", "-1"],
        "normalization": ["1", "0"],
        "PositiveMatrixWithPrefactorArray": [
            {
                "DampedRational": {"constant": "1", "base": "0.3678794411714423", "poles": []},
                "polynomials": [
                    [[["1", "0", "0", "0", "1"], ["0", "0", "1", "0", "0.08333333333333333"]]]
                ],
            }
        ],
    }
    with pytest.raises(FileExistsError):
        manual_example().write_xml(tmp_path / "pmp.json")


def test_a_hermitian_block_is_written_as_a_real_one(tmp_path):
    program = Program([0, 1], [1, 0], rescale=False)
    program.add_block([[[1, 2 + 3j], [2 - 3j, 4]], np.eye(2) * Polynomial.root(2)])
    program.write_json(tmp_path / "pmp.json", digits=60)
    block = np.array(
        json.loads((tmp_path / "pmp.json").read_text())["PositiveMatrixWithPrefactorArray"][0][
            "polynomials"
        ]
    )
    assert block[:, :, 0, 0].astype(int).tolist() == [
        [1, 2, 0, -3],
        [2, 4, 3, 0],
        [0, 3, 1, 2],
        [-3, 0, 2, 4],
    ]
    with mpmath.workdps(70):
        assert abs(mpmath.mpf(str(block[3, 3, 1, 0])) - mpmath.sqrt(2)) < 1e-59


def test_the_output_folder_of_later_versions(tmp_path):
    (tmp_path / "out.txt").write_text(
        'terminateReason = "found primal-dual optimal solution";\n'
        "primalObjective = 1.84;\ndualObjective   = 1.84;\nSolver runtime  = 0;\n"
    )
    (tmp_path / "y.txt").write_text("1 1\n-1.84\n\n")
    assert manual_example(rescale=False).read_sdpb(tmp_path).z == (1, pytest.approx(-1.84))
    (tmp_path / "y.txt").write_text("1 1\n-3.68\n")
    with pytest.raises(ValueError, match="another program"):
        manual_example(rescale=False).read_sdpb(tmp_path)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ([1], "ragged"),
        ([[[1, 0], [0]], np.eye(2)], "ragged"),
        ([np.eye(3), np.eye(2)], "ragged"),
        ([[[1, 1j], [1j, 1]], np.eye(2)], "not Hermitian"),
        ([[[1, x], [x + Fraction(1, 10**60), 1]], np.eye(2)], "not Hermitian"),
        ([[[1, 0.1], [0.1 + 1e-10, 1]], np.eye(2)], "not Hermitian"),
        ([1j, 1], "not Hermitian"),
        ([np.nan, 1], "not finite"),
        ([[[[1, 2]]], 1], "Polynomial"),
    ],
)
def test_a_bad_block_is_refused_by_name(block, message):
    with pytest.raises(ValueError, match=f"'J=4'.*{message}"):
        Program([0, 1], [1, 0]).add_block(block, name="J=4")


def test_rounding_does_not_make_a_block_non_hermitian():
    program = Program([0, 1], [1, 0])
    program.add_block([[[1, 0.1 + 0.2], [0.3, 1]], np.eye(2)])
    matrix = program.arrays().blocks["#0"][0, 0]
    assert matrix[0, 1] == matrix[1, 0]


def test_a_narrow_violation_is_not_missed():
    solution, dip = Solution(0, (1, 1), "", 100), (x - Fraction(1234567, 1000)) ** 2
    for depth in (Fraction(1, 10**40), -Fraction(1, 10**40)):
        scalar = solution.margin([dip, depth])
        matrix = solution.margin([[[dip + 1, 1j], [-1j, 1]], [[depth, 0], [0, 0]]])
        assert (scalar < 0) == (matrix < 0) == (depth < 0)
