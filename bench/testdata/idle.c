/* A model of G1's grid that changes nothing, so that a cycle with it costs only the analysis and the coupling.
 *
 *     idle INPUT OUTPUT    reads a restart and writes one, without starting MPI
 *     idle SECONDS         is coupled in memory, sleeps so long in its first forecast, and prints the share of a core
 *                          that it has used in its longest wait
 */
#include <netcdf.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "enkf.h"

enum { LEVELS = 16, ROWS = 128, COLUMNS = 256 };

static float temp[LEVELS][ROWS][COLUMNS];

static void check(int status) {
    if (status == NC_NOERR) return;
    fprintf(stderr, "idle: %s\n", nc_strerror(status));
    exit(1);
}

static void through_files(const char *input, const char *output) {
    static double axis[COLUMNS];
    int from, to, dimensions, variables, id;
    check(nc_open(input, NC_NOWRITE, &from));
    check(nc_create(output, NC_64BIT_OFFSET, &to));
    check(nc_set_fill(to, NC_NOFILL, NULL));
    check(nc_inq(from, &dimensions, &variables, NULL, NULL));
    for (int d = 0; d < dimensions; d++) {
        char name[NC_MAX_NAME + 1];
        size_t length;
        check(nc_inq_dim(from, d, name, &length));
        check(nc_def_dim(to, name, length, &id));
    }
    for (int v = 0; v < variables; v++) {
        char name[NC_MAX_NAME + 1];
        int ids[NC_MAX_VAR_DIMS], attributes;
        nc_type type;
        check(nc_inq_var(from, v, name, &type, &dimensions, ids, &attributes));
        check(nc_def_var(to, name, type, dimensions, ids, &id));
        for (int a = 0; a < attributes; a++) {
            check(nc_inq_attname(from, v, a, name));
            check(nc_copy_att(from, v, name, to, id));
        }
    }
    check(nc_enddef(to));
    check(nc_inq_varid(from, "temp", &id));
    for (int v = 0; v < variables; v++) {
        void *values = v == id ? (void *)temp : (void *)axis;
        check(nc_get_var(from, v, values));
        check(nc_put_var(to, v, values));
    }
    check(nc_close(to));
    check(nc_close(from));
}

static void in_memory(unsigned pause) {
    MPI_Comm comm;
    int member, goes_on = 1;
    double seconds, longest = 0, burnt = 0;
    size_t start[] = {0, 0, 0}, count[] = {LEVELS, ROWS, COLUMNS};
    MPI_Init(NULL, NULL);
    enkf_init(&comm);
    enkf_field_float("temp", &temp[0][0][0], 3, start, count);
    while (goes_on) {
        double began = MPI_Wtime();
        clock_t used = clock();
        goes_on = enkf_exchange(&member, &seconds);
        if (MPI_Wtime() - began > longest) {
            longest = MPI_Wtime() - began;
            burnt = (double)(clock() - used) / CLOCKS_PER_SEC;
        }
        if (pause > 0) pause = sleep(pause);
    }
    printf("share of a core: %g\n", burnt / longest);
    enkf_finalize();
    MPI_Finalize();
}

int main(int argc, char **argv) {
    if (argc == 3) through_files(argv[1], argv[2]);
    else in_memory((unsigned)atoi(argv[1]));
    return 0;
}
