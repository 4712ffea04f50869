"""Partial waves of spinning particles in any dimension.

Beside the names here: `pwnum.derive` has the symbolic algorithm, `pwnum.checks` the independent
evaluators, `pwnum.operators` Lagrangians, and `pwnum.bootstrap` sum rules and solvers.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
