"""The client of enkf-mpi, for a Python model that is coupled in memory.

Copy this file beside your model. It needs mpi4py and numpy. docs/in-memory.md describes the protocol.

    comm = enkf.init()                       # use comm in place of MPI.COMM_WORLD
    enkf.field("temp", temp[1:-1], start)    # once for each field; a view leaves out the halo
    while forecast := enkf.exchange():
        advance(temp, forecast.seconds)      # in place
    enkf.finalize()

Every rank makes every call. A mistake ends the whole job with a message, so no call raises an error.
"""

from __future__ import annotations

import atexit
import enum
import struct
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, Union

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

__all__ = ["Forecast", "exchange", "field", "finalize", "init"]

Values = Union[NDArray[np.float32], NDArray[np.float64]]

_MODEL_WORD = 0x656E6B6D
_VERSION = 1
_TAG, _GROUP_TAG, _FAILURE_TAG = 0, 1, 2
_STOP, _DESCRIBE, _ADVANCE, _HAND_BACK = 0, 2, 3, 4  # kinds of order


@dataclass(frozen=True)
class Forecast:
    """What the model is to do with the state in its fields."""

    member: int  # from 1, or 0 for the truth of a twin experiment
    seconds: float  # by which to advance the state
    time: float  # of the state, in seconds after cycle.start


class _Order(NamedTuple):
    kind: float
    number: float  # the exit status, the ranks of an instance, or the member
    length: float  # of the list of pieces that follows
    seconds: float
    time: float


class _Field(NamedTuple):
    name: str
    values: Values
    start: Sequence[int]


class _Piece(NamedTuple):
    rank: int  # of enkf-mpi, which keeps it
    values: Values  # a view of a field


class _Stage(enum.Enum):
    APART = enum.auto()
    REGISTERING = enum.auto()
    RUNNING = enum.auto()
    DONE = enum.auto()


_world = MPI.COMM_WORLD
_stage = _Stage.APART
_leader = -1  # the first rank of enkf-mpi
_model_rank = 0  # among all ranks of the model
_fields: list[_Field] = []
_pieces: list[_Piece] = []  # of the present member


def init() -> MPI.Intracomm:
    """Join enkf-mpi, and return the communicator of this rank's instance of the model. Call it first."""
    global _stage
    ranks = _greet()
    size = int(_take_order().number)
    first = _model_rank // size * size
    world = _world.Get_group()
    instance = world.Incl(ranks[first : first + size])
    comm = _world.Create_group(instance, _GROUP_TAG)
    instance.Free()
    world.Free()

    _stage = _Stage.REGISTERING
    # MPI.Finalize deletes the attributes of COMM_SELF first.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=_check_not_early), True)
    atexit.register(_check_not_early)
    return comm


def field(name: str, values: Values, start: Sequence[int] | None = None) -> None:
    """Register this rank's block of a variable of the members' files.

    The block starts at start[d], from 0, along each of the variable's dimensions, in the file's order and without
    its time. A variable that is one number is an array of no dimensions. The model must change the values in place.
    """
    if _stage is not _Stage.REGISTERING:
        _fail(f"must call enkf.init before, and enkf.exchange after, it registers {name}")
    if not isinstance(values, np.ndarray) or values.dtype not in (np.float32, np.float64) or not values.flags.writeable:
        _fail(f"must give a writable numpy array of float32 or float64 for {name}")
    start = [0] * values.ndim if start is None else list(start)
    if len(start) != values.ndim:
        _fail(f"must give one start for each dimension of the array of {name}")
    _fields.append(_Field(name, values, start))


def exchange() -> Forecast | None:
    """Hand back the last forecast, if there was one, and fill the fields with the next state to advance.

    Return None once nothing is left to do.
    """
    global _stage
    if _stage is _Stage.APART:
        _fail("calls enkf.exchange before enkf.init")
    if _stage is _Stage.DONE:
        return None
    if _stage is _Stage.RUNNING:
        _await(_world.Issend([b"\x01", MPI.BYTE], _leader, _TAG))
    while (order := _take_order()).kind != _ADVANCE:
        if order.kind == _DESCRIBE:
            _describe_fields()
        elif order.kind == _HAND_BACK:
            _send_pieces()
        elif order.kind == _STOP:
            _stage = _Stage.DONE
            return None
    _stage = _Stage.RUNNING
    _list_pieces(int(order.length))
    _receive_pieces()
    return Forecast(member=int(order.number), seconds=order.seconds, time=order.time)


def finalize() -> None:
    """Leave enkf-mpi."""
    _check_not_early()
    _fields.clear()
    _pieces.clear()


def _greet() -> list[int]:
    """List the model's ranks, and find the leader and this rank among them."""
    global _leader, _model_rank
    greeting = np.array([_MODEL_WORD, _VERSION], np.int32)
    greetings = np.empty((_world.size, 2), np.int32)
    _await(_world.Iallgather([greeting, MPI.BYTE], [greetings, MPI.BYTE]))
    is_model = greetings[:, 0] == _MODEL_WORD
    ranks: list[int] = np.flatnonzero(is_model).tolist()
    _model_rank = ranks.index(_world.rank)
    if is_model.all():
        _fail("was started without enkf-mpi; use mpirun -np 1 enkf-mpi run job.toml : -np N python3 model.py")
    _leader = int(is_model.argmin())
    return ranks


def _take_order() -> _Order:
    """Take the next order. If enkf-mpi has failed, it has said why, and the model ends here."""
    global _stage
    numbers = np.empty(len(_Order._fields))
    _await(_world.Irecv([numbers, MPI.BYTE], _leader, _TAG))
    order = _Order(*numbers.tolist())
    if order.kind == _STOP and (order.number != 0 or _stage is _Stage.APART):
        _stage = _Stage.DONE
        MPI.Finalize()
        sys.exit(int(order.number))
    return order


def _describe_fields() -> None:
    """Send the leader the length of a text, and then that text, with a line for each field."""
    text = b""
    for name, values, start in _fields:
        ranges = "".join(f" {first} {count}" for first, count in zip(start, values.shape))
        text += f"{values.itemsize} {values.ndim}{ranges} {name}\n".encode()
    _world.Send([struct.pack("=i", len(text)), MPI.BYTE], _leader, _TAG)
    if text:
        _world.Send([text, MPI.BYTE], _leader, _TAG)


def _list_pieces(length: int) -> None:
    """Receive the rank, the field, and the start and count within the block of each piece of the next state."""
    received = np.empty(length, np.int32)
    if length > 0:
        _world.Recv([received, MPI.BYTE], _leader, _TAG)
    _pieces.clear()
    numbers = iter(received.tolist())
    for rank in numbers:
        values = _fields[next(numbers)].values
        ranges = [(next(numbers), next(numbers)) for _ in values.shape]
        slices = [slice(start, start + count) for start, count in ranges]
        _pieces.append(_Piece(rank, values[(*slices, ...)]))  # the ellipsis makes a view of one number too


def _send_pieces() -> None:
    """Send each piece to its rank. All start at once, so that no rank waits for another."""
    packed = [_Piece(rank, np.ascontiguousarray(values)) for rank, values in _pieces]
    MPI.Request.Waitall([_world.Isend([values, MPI.BYTE], rank, _TAG) for rank, values in packed])


def _receive_pieces() -> None:
    rooms = [values if values.flags.c_contiguous else np.empty(values.shape, values.dtype) for _, values in _pieces]
    MPI.Request.Waitall([_world.Irecv([room, MPI.BYTE], piece.rank, _TAG) for piece, room in zip(_pieces, rooms)])
    for piece, room in zip(_pieces, rooms):
        if room is not piece.values:
            piece.values[...] = room


def _await(request: MPI.Request) -> None:
    """Sleep while waiting, since Request.Wait would keep the core from the analysis."""
    nap = 20e-6
    while not request.Test():
        time.sleep(nap)
        nap = min(1.1 * nap, 1e-3)


def _check_not_early(*_attribute: object) -> None:
    if _stage in (_Stage.REGISTERING, _Stage.RUNNING):
        _fail("has ended before enkf.exchange returned None")


def _listen_for(tenths: int) -> bool:
    """Wait for some tenths of a second, and return whether any rank has told of a failure."""
    is_told = False
    for _ in range(20 * tenths):
        time.sleep(0.005)
        is_told = _world.Iprobe(MPI.ANY_SOURCE, _FAILURE_TAG)
    return is_told


def _fail(mistake: str) -> NoReturn:
    """End the whole job. The ranks take turns, and the first tells the others, so that a mistake is told once."""
    global _stage
    turn = _world.rank if _stage is _Stage.APART else _model_rank
    _stage = _Stage.DONE
    if _listen_for(turn % 64 + 1):
        time.sleep(10)
    sys.stderr.write(f"enkf-mpi: rank {_model_rank} of the model {mistake}\n")
    sys.stderr.flush()
    for rank in range(_world.size):
        _world.Isend([b"", MPI.BYTE], rank, _FAILURE_TAG)
    _listen_for(2)  # while MPI delivers those, and the launcher the message
    _world.Abort(1)
    sys.exit(1)
