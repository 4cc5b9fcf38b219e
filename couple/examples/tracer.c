/* A tracer that a steady wind carries over a periodic plane, by upwind differences. Each rank has a band of rows,
 * and one row of halo before it. The wind along x is a parameter, which the filter estimates.
 *
 *     mpicc -I.. -o tracer tracer.c ../enkf.c
 */
#include <string.h>

#include "enkf.h"

enum { NX = 24, NY = 16, STEP = 600 /* seconds */ };

static double tracer[1 + NY][NX]; /* room for any band */
static double wind;               /* in cells for each step */

static void step(MPI_Comm comm, int rank, int size, int rows) {
    double old[1 + NY][NX];
    MPI_Sendrecv(tracer[rows], NX, MPI_DOUBLE, (rank + 1) % size, 0, tracer[0], NX, MPI_DOUBLE, (rank + size - 1) % size, 0,
                 comm, MPI_STATUS_IGNORE);
    memcpy(old, tracer, sizeof old);
    for (int j = 1; j <= rows; j++) {
        for (int i = 0; i < NX; i++) {
            double along = wind * (old[j][i] - old[j][(i + NX - 1) % NX]);
            double across = 0.125 * (old[j][i] - old[j - 1][i]);
            tracer[j][i] = old[j][i] - (along + across);
        }
    }
}

int main(int argc, char **argv) {
    MPI_Comm comm;
    int rank, size, member;
    double seconds;
    MPI_Init(&argc, &argv);
    enkf_init(&comm);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);

    int first = rank * NY / size, rows = (rank + 1) * NY / size - first;
    size_t start[] = {(size_t)first, 0}, count[] = {(size_t)rows, NX}, before[] = {1, 0}, after[] = {0, 0};
    enkf_field_double("tracer", &tracer[0][0], 2, start, count);
    enkf_halo("tracer", before, after);
    enkf_field_double("wind", &wind, 0, NULL, NULL);

    while (enkf_exchange(&member, &seconds)) {
        for (int k = 0; k < (int)(seconds / STEP + 0.5); k++) step(comm, rank, size, rows);
    }
    enkf_finalize();
    MPI_Finalize();
    return 0;
}
