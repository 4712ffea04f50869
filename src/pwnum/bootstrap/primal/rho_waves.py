"""The partial waves of every term of an ansatz, and what the spins beyond a cut must add."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from pwnum.arithmetic.conversions import Ball, each, from_matrix, log_sizes, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_overlaps import Rule, overlaps
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label, first_row, show, strip
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.projection.bands import PolynomialStructure
from pwnum.scattering.projection.entries import Entries
from pwnum.sdp.stack import triangle
from pwnum.support.types import Ints, Objects


class WaveBlock(NamedTuple):
    """One Hermitian matrix. With no exchange it is the forward sum over the spins beyond the
    cut.
    """

    name: str
    flavour: str
    exchange: Label | None
    #: The vertices' positions in the exchange's matrix.
    positions: Ints
    #: For each entry, the column of its real part, and that of its imaginary part if it has one.
    real: Ints
    imag: Ints | None


def phase_space(terms: RhoTerms, s: Ball) -> Ball:
    """Continued from above the cut."""
    excess = (
        terms.root(np.array([s]))[0]
        * acb(0, 1)
        * arb(to_fmpq(terms.threshold - terms.centre)).sqrt()
    )
    return excess ** (terms.system.d - 3) / acb(s).sqrt()


def _common_weight(d: int) -> Ball:
    """That of `Process.weight` for identical particles, which also holds in d = 3."""
    return arb(fmpq(d - 1, 2)).gamma() * 2 ** (2 * d - 3) * arb.pi().sqrt() ** (d - 3)


class AnsatzWaves:
    """Linear maps from the overlaps of a term's function to real columns, which the blocks
    arrange.
    """

    def __init__(self, terms: RhoTerms, j_max: int, digits: int) -> None:
        self.terms, self._digits, self.top = terms, digits, j_max
        self.blocks: list[WaveBlock] = []
        self._count = 0
        #: For each representation and structure: its power of sqrt(s), and its map.
        self._maps: dict[str, list[tuple[int, Objects]]] = {}
        with working_precision(2 * bits_for(digits) + 64):
            if terms.process:
                self._with_spin(j_max)
            else:
                for name, (sign, _) in terms.representations.items():
                    self._of_scalars(name, range(sign < 0, j_max + 1, 2))

    def _add(
        self, name: str, flavour: str, pi: Label | None, positions: Ints, maps: Objects
    ) -> list[Objects]:
        """A block's columns, from maps (structures, l + 1, out, in)."""
        rows, columns, places = triangle(len(positions))
        places = places + self._count
        lower = maps[..., rows, columns]
        parts = [each(lambda x: x.real, lower), each(lambda x: x.imag, lower)]
        size = log_sizes(lower).max(initial=-np.inf) - self._digits - 10
        parts = [np.where(log_sizes(part) > size, part, part * 0) for part in parts]
        is_complex = bool((parts[1] != 0).any())
        self.blocks.append(
            WaveBlock(
                name, flavour, pi, positions, places, places + len(rows) if is_complex else None
            )
        )
        self._count += len(rows) * (1 + is_complex)
        return parts[: 1 + is_complex]

    def _of_scalars(self, name: str, spins: range) -> None:
        d, first = self.terms.system.d, np.zeros((1, 1), np.int64)
        sizes = [dimension(strip((J,)), d - 1) if d > 3 else 1 + (J > 0) for J in spins]
        whole = np.eye(len(spins) + 1, dtype=int).astype(object)
        whole[:-1, -1] = [-size for size in sizes]
        for pi in [*(strip((J,)) for J in spins), None]:
            label = f"{name} {'the higher spins' if pi is None else show(pi)}".strip()
            self.blocks.append(WaveBlock(label, name, pi, first[0], first + self._count, None))
            self._count += 1
        self._maps[name] = [(0, each(arb, whole))] * 2

    def _with_spin(self, j_max: int) -> None:
        terms, process = self.terms, self.terms.process
        assert process is not None
        given = [terms.fixed.structure if terms.fixed else terms.generators[0], *terms.generators]
        reach = max(
            PolynomialStructure(Entries(process, np.zeros(1, np.int64)), one, None).degree
            for one in given
        )
        entries = Entries(process, 2 * np.arange(max(j_max, reach) + 1))
        structures = [PolynomialStructure(entries, one, self._digits) for one in given]
        self.top = max(structure.top for structure in structures)
        bands = np.array([one.homogeneous_band(self.top)[::2] for one in structures])
        matrices = entries.matrices(np.concatenate([bands, bands[:, :1] * 0], axis=1), acb(0))
        columns, beyond = (
            [],
            defaultdict[Label, dict[tuple[PairChannel, PairChannel], Objects]](dict),
        )
        for pi, vertices in entries.exchanges.items():
            is_imposed, parities = first_row(pi) <= j_max, [one.parity for one in vertices]
            for parity in dict.fromkeys(parities) if is_imposed else ():
                own = np.flatnonzero([one == parity for one in parities])
                name = show(pi) + {None: "", 1: "+", -1: "-"}[parity]
                columns += self._add(name, "", pi, own, matrices[pi][..., own[:, None], own])
            # A structure's forward value is the sum of its own waves, which are those at l = 0.
            part = matrices[pi] * -int(is_imposed)
            part[:, -1] = matrices[pi][:, 0]
            for (o, after), (i, before) in itertools.product(enumerate(vertices), repeat=2):
                size = (
                    dimension(pi, process.d - 1) / arb(len(after.terms) * len(before.terms)).sqrt()
                )
                for (out, x), (into, y) in itertools.product(after.terms, before.terms):
                    if out.irrep == into.irrep:
                        sums = beyond[out.irrep]
                        sums[out, into] = part[..., o, i] * (size * x * y) + sums.get(
                            (out, into), 0
                        )
        for irrep, sums in beyond.items():
            keys = list(dict.fromkeys(key[0] for key in sums))
            nothing = next(iter(sums.values())) * 0
            maps = np.moveaxis(
                np.array([[sums.get((o, i), nothing) for i in keys] for o in keys]), (0, 1), (2, 3)
            )
            columns += self._add(
                f"the higher spins of {show(irrep)}", "", None, np.arange(len(keys)), maps
            )
        whole = np.concatenate(columns, axis=2)
        self._maps[""] = [
            (one.power_of_energy, own) for one, own in zip(structures, whole, strict=True)
        ]

    def rule(self, s: Ball) -> Rule:
        """For one s, which is an exact ball."""
        with working_precision(2048):
            excess = complex(s - to_fmpq(self.terms.threshold))
        return Rule(self.terms, complex(s), excess or 1e-250, self.top, self._digits)

    def columns(self, s: Ball, rule: Rule) -> Objects:
        """a^pi on the columns, as complex balls (columns, 1 + terms), at the rule's precision.

        Each structure is Hermitian. So at a physical s the real parts of these make the Hermitian
        part of a matrix, and the imaginary parts the rest.
        """
        terms, found = self.terms, []
        owners = np.array([0, *(1 + term.generator for term in terms.terms)])
        front = s**terms.power_of_s / _common_weight(terms.system.d)
        for name, values in overlaps(terms, s, rule, self.top, self._digits).items():
            own = np.empty((self._maps[name][0][1].shape[1], len(owners)), object)
            for index, (power, matrix) in enumerate(self._maps[name]):
                if (rows := np.flatnonzero(owners == index)).size:
                    product = to_matrix(values[rows]) * acb_mat(to_matrix(matrix))
                    own[:, rows] = from_matrix(product * (front * s.sqrt() ** power)).T
            found.append(own)
        return np.concatenate(found)

    def matrix(self, columns: Objects, pi: Label, flavour: str) -> Objects:
        """One exchange's a^pi, of shape (out, in, ...), from the columns."""
        blocks = [one for one in self.blocks if (one.exchange, one.flavour) == (pi, flavour)]
        if not blocks:
            raise ValueError(f"pi = {show(pi)} is not exchanged{f' in {flavour}' * bool(flavour)}")
        size = sum(len(one.positions) for one in blocks)
        found = np.zeros((size, size, *columns.shape[1:]), columns.dtype)
        for one in blocks:
            found[one.positions[:, None], one.positions] = hermitian_entries(one, columns)
        return found


def antisymmetric_signs(size: int) -> Ints:
    """+1 below the diagonal and -1 above."""
    return np.sign(np.subtract.outer(np.arange(size), np.arange(size)))


def hermitian_entries(block: WaveBlock, columns: Objects) -> Objects:
    """Of shape (out, in, ...)."""
    if block.imag is None:
        return np.asarray(columns[block.real])
    signs = antisymmetric_signs(len(block.real)) * 1j
    return np.asarray(columns[block.real] + (columns[block.imag].T * signs.T).T)


ansatz_waves = functools.lru_cache(maxsize=8)(AnsatzWaves)


def transition_rows(
    terms: RhoTerms, j_max: int, digits: int, energies: Sequence[float]
) -> tuple[Objects, Ints]:
    """The real and imaginary parts of phase_space a^pi, of shape (energies, 2, columns, 1 + terms).

    Each row is over a power of two, since it may be far below float64's range. Those come second.
    """
    waves, rows, exponents = ansatz_waves(terms, j_max, digits), [], []
    for s in map(acb, energies):
        rule = waves.rule(s)
        with working_precision(bits_for(rule.digits)):
            columns, factor = waves.columns(s, rule), phase_space(terms, s).real
            parts = np.array([each(lambda x: x.real, columns), each(lambda x: x.imag, columns)])
            logs = log_sizes(parts).max(axis=2) + log_sizes(np.array([factor]))
            exponents.append(
                np.where(np.isfinite(logs), np.ceil(logs * math.log2(10)), 0).astype(np.int64)
            )
            scales = each(lambda k: arb((1, -k)), exponents[-1].astype(object)) * factor
        with working_precision(bits_for(digits)):
            rows.append(parts * scales[..., None])
    return np.array(rows), np.array(exponents)
