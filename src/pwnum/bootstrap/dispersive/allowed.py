"""The couplings that a question allows, in this process or in an executor's."""

import functools
import pickle
import threading
from collections.abc import Sequence

from pwnum.bootstrap.dispersive.absolute import AbsoluteBounds
from pwnum.bootstrap.dispersive.question import Question, read_question
from pwnum.bootstrap.dispersive.ratio import RatioPrograms
from pwnum.bootstrap.dispersive.sectors.sector import Sector
from pwnum.bootstrap.dispersive.sectors.unitary.sector import UnitarySector
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.bootstrap.optimise import Optimum, Where
from pwnum.sdp.solution import Solver


def allowed_by(question: Question, sector: Sector) -> RatioPrograms | AbsoluteBounds:
    """Ratios do not feel an upper limit on the states, since all can be scaled down together."""
    if isinstance(sector, UnitarySector) and question.over.is_constant:
        return AbsoluteBounds(question, sector)
    return RatioPrograms(question, sector)


class AllowedInWorker:
    """An `AllowedSet` for an executor. Each process builds the programs once, for all its tasks."""

    def __init__(
        self,
        setting: Setting,
        couplings: Sequence[WilsonCoefficient],
        over: WilsonCoefficient | None,
        where: Where[WilsonCoefficient],
    ) -> None:
        self._arguments = pickle.dumps((setting, couplings, over, where))

    def least(self, direction: Sequence[float], solver: Solver) -> Optimum:
        """See `AllowedSet`."""
        return _allowed_in_worker(self._arguments, threading.get_ident()).least(direction, solver)


@functools.lru_cache(maxsize=1)
def _allowed_in_worker(arguments: bytes, thread: int) -> RatioPrograms | AbsoluteBounds:
    """Programs hold the state of their search, so two threads do not share them."""
    question = read_question(*pickle.loads(arguments))
    return allowed_by(question, question.setting.sector(question.is_even))
