"""What asv runs."""

import pwnum

from . import errors, measure, targets


class Targets:
    params = ([target.work for target in targets.TARGETS],)
    param_names = ("work",)
    unit = "as named"

    def track_figure(self, work):
        return next(target for target in targets.TARGETS if target.work == work).measure()


class Accuracy:
    params = ([4, 7, 100], [4, 16])
    param_names = ("d", "row")
    unit = "of the promised error"

    def track_worst_error(self, d, row):
        return errors.against_generator(d, row, above_lowest=(0, 9, 1000))


class Tables:
    """Absolute figures, for comparing commits on one machine."""

    params = (["float64", "double-double", "complex"],)
    param_names = ("path",)

    def setup(self, path):
        self.family = pwnum.Family(10, 6, 6) if path == "double-double" else pwnum.Family(10, 4, 4)
        self.theta = measure.angles() + (0.01j if path == "complex" else 0)
        self.family.evaluate([6], self.theta[:1])

    def time_evaluate(self, path):
        self.family.evaluate(range(6, 201), self.theta, threads=1)

    def peakmem_evaluate(self, path):
        self.family.evaluate(range(6, 201), self.theta, threads=1)

    def peakmem_one_large_spin(self, path):
        self.family.evaluate([10_000], self.theta[:512], threads=1)
