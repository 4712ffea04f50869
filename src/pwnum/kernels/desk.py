"""How a kernel hands its arguments, the `job`, to helpers that wait inside the same kernel.

Going through Python would cost a tenth of a small sum. The caller posts the job on the `desk` with
some seats, and may not return until each helper that took a seat has left: that keeps the arrays
alive. So nothing may raise or allocate between `post` and `close`, or `take_seat` and `leave`.
A late or missing helper delays nothing. A caller that finds the desk in use works alone.
"""

from typing import Any

from numba import types

from pwnum.kernels.atomics import count_up, offer_cpu, read, replace, swap
from pwnum.kernels.jit import helper, lowered
from pwnum.kernels.lanes import address

#: Entries of the desk. OFFER is 0, or kind * MOST_SEATS plus the free seats. Helpers watch its
#: cache line, so the others keep away from it.
_IN_USE, _OFFER, DISMISSED, _LEFT, _JOB, DESK_SIZE = 0, 16, 17, 32, 48, 256
MOST_SEATS = 1 << 16
#: How often an idle helper offers its CPU before it sleeps: for a millisecond or two.
_LINGERING = 4096


def _job_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = arguments[2].type
    assert context.get_abi_sizeof(kind) <= context.get_abi_sizeof(
        context.get_value_type(types.UniTuple(types.intp, DESK_SIZE - _JOB))
    )
    return builder.bitcast(address(context, builder, signature, arguments), kind.as_pointer())


@lowered
def _write_job(typing_context: Any, desk: Any, index: Any, job: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        copy = arguments[2]
        for place, member in enumerate(job):
            if isinstance(member, types.Array):  # with no owner, helpers count no references
                array = context.make_array(member)(
                    context, builder, builder.extract_value(copy, place)
                )
                array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
                copy = builder.insert_value(copy, array._getvalue(), place)
        builder.store(copy, _job_pointer(context, builder, signature, arguments))

    return types.void(desk, types.intp, job), emit


@lowered
def _read_job(typing_context: Any, desk: Any, index: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_job_pointer(context, builder, signature, arguments))

    return like(desk, types.intp, like), emit


@helper
def post(desk: Any, kind: int, seats: int, job: Any) -> int:
    """Offer a job to helpers of a `kind` > 0, and return how many seats are on offer."""
    if seats <= 0 or not replace(desk, _IN_USE, 0, 1):
        return 0
    _write_job(desk, _JOB, job)
    desk[_LEFT] = 0
    swap(desk, _OFFER, kind * MOST_SEATS + seats)
    return seats


@helper
def close(desk: Any, seats: int) -> None:
    """Withdraw the seats that `post` has offered, and wait for those that were taken."""
    if seats:
        taken = seats - swap(desk, _OFFER, 0) % MOST_SEATS
        while read(desk, _LEFT) < taken:
            offer_cpu()
        swap(desk, _IN_USE, 0)


@helper
def take_seat(desk: Any, kind: int) -> bool:
    """Wait for a job. False once none has come for a while, or one needs another kind of helper."""
    for _ in range(_LINGERING):
        offer = read(desk, _OFFER)
        if read(desk, DISMISSED) or (offer and offer // MOST_SEATS != kind):
            break
        if offer % MOST_SEATS == 0:
            offer_cpu()
        elif replace(desk, _OFFER, offer, offer - 1):
            return True
    return False


@helper
def posted_job(desk: Any, like: Any) -> Any:
    """The job of the seat that this helper has taken. `like` has its types."""
    return _read_job(desk, _JOB, like)


@helper
def leave(desk: Any) -> None:
    """Give up a seat, and publish what this helper has written."""
    count_up(desk, _LEFT)
