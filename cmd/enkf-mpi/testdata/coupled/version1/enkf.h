/* The client of enkf-mpi, for a model that is coupled in memory. Copy this file and enkf.c into your model,
 * and compile them with its MPI. They need nothing else.
 *
 *     MPI_Init(&argc, &argv);
 *     enkf_init(&comm);                                  use comm in place of MPI_COMM_WORLD
 *     enkf_field_double("temp", temp, 3, start, count);  once for each field
 *     while (enkf_exchange(&member, &seconds))
 *         advance(temp, seconds);
 *     enkf_finalize();
 *     MPI_Finalize();
 *
 * Every rank makes every call. A mistake ends the whole job with a message, so no call returns an error.
 */
#ifndef ENKF_H
#define ENKF_H

#include <mpi.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Joins enkf-mpi, and returns the communicator of this rank's instance of the model. Call it right after MPI_Init. */
void enkf_init(MPI_Comm *comm);

/* Registers this rank's block of a variable of the members' files. The block starts at start[d], from 0, and has
 * count[d] values along each of the variable's dimensions, in the file's order and without its time. A variable that
 * is one number has no dimensions. The array must stay where it is until enkf_finalize. */
void enkf_field_double(const char *name, double *values, int dimensions, const size_t *start, const size_t *count);
void enkf_field_float(const char *name, float *values, int dimensions, const size_t *start, const size_t *count);

/* Says that a registered array has before[d] more values ahead of its block, and after[d] behind it.
 * Those are neither read nor written. */
void enkf_halo(const char *name, const size_t *before, const size_t *after);

/* Hands back the last forecast, if there was one, and fills the fields with the next state to advance by some seconds.
 * Members count from 1, and the truth of a twin experiment is 0. It returns 0 once nothing is left to do. */
int enkf_exchange(int *member, double *seconds);

/* Returns the time of the state that enkf_exchange has given, in seconds after cycle.start. */
double enkf_time(void);

/* Leaves enkf-mpi. Call it before MPI_Finalize. */
void enkf_finalize(void);

#ifdef __cplusplus
}
#endif

#endif
