"""A tracer that a steady wind carries over a periodic plane, by upwind differences.

Each rank has a band of rows, and one row of halo before it. The wind along x is a parameter, which the filter
estimates. Run it with enkf.py beside it, or on PYTHONPATH.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import enkf

NX, NY = 24, 16
STEP = 600  # seconds


def step(comm: MPI.Intracomm, tracer: NDArray[np.float64], wind: float) -> None:
    comm.Sendrecv(tracer[-1], (comm.rank + 1) % comm.size, recvbuf=tracer[0], source=(comm.rank - 1) % comm.size)
    along = wind * (tracer[1:] - np.roll(tracer[1:], 1, axis=1))
    across = 0.125 * (tracer[1:] - tracer[:-1])
    tracer[1:] -= along + across


def main() -> None:
    comm = enkf.init()
    first = comm.rank * NY // comm.size
    rows = (comm.rank + 1) * NY // comm.size - first
    tracer = np.zeros((1 + rows, NX))
    wind = np.zeros(())  # in cells for each step
    enkf.field("tracer", tracer[1:], start=(first, 0))
    enkf.field("wind", wind)

    while forecast := enkf.exchange():
        for _ in range(round(forecast.seconds / STEP)):
            step(comm, tracer, float(wind))
    enkf.finalize()


if __name__ == "__main__":
    main()
