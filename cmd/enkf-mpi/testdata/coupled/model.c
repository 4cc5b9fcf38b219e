/* A model for the tests, which makes the same forecast of any variables through files or in memory.
 *
 *     model files INPUT OUTPUT START SECONDS MEMBER FIELD...    START is in seconds after some midnight
 *     model MISTAKE TEMPLATE FIELD...                           MISTAKE is "right" for none
 *
 * A field is f:NAME or d:NAME, for the model's precision. Each value changes by its own place, the time, the member and
 * the last field, so a value that goes astray changes the result. The blocks are uneven, and some are empty.
 */
#include <math.h>
#include <netcdf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "enkf.h"

enum { MOST = 4 /* dimensions */, HALO = -777 };

typedef struct {
    const char *name;
    int id, is_float, dimensions;
    size_t shape[MOST], start[MOST], count[MOST], before[MOST], after[MOST], room;
    void *values;
} field_t;

static field_t fields[16];
static int field_count;
static const char *mistake = "";

static int makes(const char *name) { return strcmp(mistake, name) == 0; }

static void require(int condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "model: %s\n", what);
    exit(3);
}

static void check(int status) { require(status == NC_NOERR, nc_strerror(status)); }

static double get(const field_t *f, size_t i) { return f->is_float ? ((float *)f->values)[i] : ((double *)f->values)[i]; }

static void put(field_t *f, size_t i, double x) {
    if (f->is_float) ((float *)f->values)[i] = (float)x;
    else ((double *)f->values)[i] = x;
}

/* Reads the fields' shapes, without a first dimension of length 1, which is the time. */
static void describe(int file, char **words) {
    for (; *words; words++) {
        field_t *f = &fields[field_count++];
        int dimensions, ids[MOST + 1];
        f->name = *words + 2;
        f->is_float = **words == 'f';
        check(nc_inq_varid(file, f->name, &f->id));
        check(nc_inq_var(file, f->id, NULL, NULL, &dimensions, ids, NULL));
        for (int d = 0; d < dimensions; d++) {
            size_t length;
            check(nc_inq_dimlen(file, ids[d], &length));
            if (d == 0 && length == 1) continue;
            f->shape[f->dimensions] = f->count[f->dimensions] = length;
            f->dimensions++;
        }
    }
}

static void split(field_t *f, int d, size_t part, size_t parts) {
    f->start[d] = f->shape[d] * part * part / (parts * parts);
    f->count[d] = f->shape[d] * (part + 1) * (part + 1) / (parts * parts) - f->start[d];
    f->before[d] = 2;
    f->after[d] = 1;
}

static void allocate(field_t *f) {
    f->room = 1;
    for (int d = 0; d < f->dimensions; d++) f->room *= f->before[d] + f->count[d] + f->after[d];
    f->values = malloc(f->room * sizeof(double));
    for (size_t i = 0; i < f->room; i++) put(f, i, HALO);
}

/* Returns where an element of a field's array lies in the whole variable, or -1 for the halo. */
static long place_of(const field_t *f, size_t i) {
    size_t place = 0, stride = 1;
    for (int d = f->dimensions - 1; d >= 0; d--) {
        size_t extent = f->before[d] + f->count[d] + f->after[d], at = i % extent;
        if (at < f->before[d] || at >= f->before[d] + f->count[d]) return -1;
        place += (f->start[d] + at - f->before[d]) * stride;
        stride *= f->shape[d];
        i /= extent;
    }
    return (long)place;
}

static void advance(int member, double time, double seconds) {
    const field_t *last = &fields[field_count - 1];
    double rate = last->dimensions == 0 ? get(last, 0) : 1;
    for (field_t *f = fields; f < fields + field_count; f++) {
        for (size_t i = 0; i < f->room && f->dimensions > 0; i++) {
            long place = place_of(f, i);
            double x = get(f, i);
            require(place >= 0 || x == HALO, "the halo was written");
            if (place < 0 || fabs(x) > 1e30) continue;
            put(f, i, x + seconds * 1e-5 * (rate + sin(x + (double)place + member + fmod(time, 86400))));
        }
    }
}

static void through_files(char **words) {
    char bytes[4096];
    int file, time_id;
    FILE *input = fopen(words[0], "rb"), *output = fopen(words[1], "wb");
    for (size_t n; (n = fread(bytes, 1, sizeof bytes, input)) > 0;) fwrite(bytes, 1, n, output);
    fclose(output);
    check(nc_open(words[1], NC_WRITE, &file));
    describe(file, words + 5);
    for (field_t *f = fields; f < fields + field_count; f++) {
        allocate(f);
        check(f->is_float ? nc_get_var_float(file, f->id, f->values) : nc_get_var_double(file, f->id, f->values));
    }
    advance(atoi(words[4]), atof(words[2]), atof(words[3]));
    for (field_t *f = fields; f < fields + field_count; f++) {
        check(f->is_float ? nc_put_var_float(file, f->id, f->values) : nc_put_var_double(file, f->id, f->values));
    }
    if (nc_inq_varid(file, "time", &time_id) == NC_NOERR) {
        double hours;
        check(nc_get_var_double(file, time_id, &hours));
        hours += atof(words[3]) / 3600;
        check(nc_put_var_double(file, time_id, &hours));
    }
    check(nc_close(file));
}

static void register_field(field_t *f, size_t rank, size_t size) {
    size_t across = size % 2 == 0 && size > 2 && f->dimensions > 1 ? 2 : 1;
    int last = f->dimensions - 1;
    if (last >= 0) split(f, last, rank / across, size / across);
    if (across > 1) split(f, last - 1, rank % across, across);
    if (f == fields) {
        if (makes("overlap") && rank == 0) f->count[last]++;
        if (makes("gap") && rank == size - 1) f->count[last]--;
        if (makes("size")) f->count[0]++;
        if (makes("unknown")) f->name = "tmep";
    }
    allocate(f);
    if (f->is_float) enkf_field_float(f->name, f->values, f->dimensions, f->start, f->count);
    else enkf_field_double(f->name, f->values, f->dimensions, f->start, f->count);
    enkf_halo(f->name, f->before, f->after);
}

/* Goes wrong on the last rank of an instance, in member 2's forecast from the second analysis. */
static void go_wrong(void) {
    if (makes("exit")) exit(0);
    if (makes("crash")) _exit(9);
    if (makes("finalize")) MPI_Finalize();
    if (makes("hang")) pause();
    for (size_t i = 0; i < fields->room && makes("nan"); i++) put(fields, i, NAN);
}

static void in_memory(char **words) {
    MPI_Comm comm;
    int file, rank, size, member;
    double seconds;
    mistake = words[0];
    check(nc_open(words[1], NC_NOWRITE, &file));
    describe(file, words + 2);
    check(nc_close(file));
    if (makes("no-mpi")) pause();
    MPI_Init(NULL, NULL);
    if (makes("no-init")) pause();
    enkf_init(&comm);
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);
    for (field_t *f = fields; f < fields + field_count; f++) register_field(f, (size_t)rank, (size_t)size);
    while (enkf_exchange(&member, &seconds)) {
        advance(member, enkf_time(), seconds);
        if (rank == size - 1 && member == 2 && enkf_time() >= 7200) go_wrong();
    }
    enkf_finalize();
    MPI_Finalize();
}

int main(int argc, char **argv) {
    require(argc > 3, "too few arguments");
    if (strcmp(argv[1], "files") == 0) through_files(argv + 2);
    else in_memory(argv + 1);
    return 0;
}
