"""Why a program has no optimum. Users see each as a `RuntimeError`."""


class InfeasibleError(RuntimeError):
    """No functional is positive on every block."""


class UnboundedError(RuntimeError):
    """The objective has no upper bound."""


class UnverifiedError(RuntimeError):
    """The default solver cannot tell."""


def unverified(cause: str) -> UnverifiedError:
    """The error for a result that fails its check."""
    return UnverifiedError(
        f"the default solver found no verified optimum: {cause}. The program may need more digits "
        'than float64 has; try solve("sdpb")'
    )
