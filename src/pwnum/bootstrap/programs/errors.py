"""Why a program has no optimum. Users see each as a `RuntimeError`."""


class InfeasibleError(RuntimeError):
    """No functional is positive on every block."""


class UnboundedError(RuntimeError):
    """The objective has no upper bound."""


def unverified(cause: str) -> RuntimeError:
    """The error for a result that fails its check."""
    return RuntimeError(
        f"the default solver found no verified optimum: {cause}. The program may need more digits "
        'than float64 has; try solve("sdpb")'
    )
