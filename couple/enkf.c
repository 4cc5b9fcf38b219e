/* The client of enkf-mpi for C and C++. enkf.h says how to use it, and docs/in-memory.md describes the protocol. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200112L /* for nanosleep */
#endif

#include "enkf.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MODEL = 0x656e6b6d, VERSION = 1, TAG = 0, GROUP_TAG = 1, FAILURE_TAG = 2, MOST_DIMENSIONS = 7, LONGEST_NAME = 256 };
enum { STOP, JOIN, DESCRIBE, ADVANCE, HAND_BACK }; /* the kinds of order */

typedef struct {
    double kind;
    double number;  /* the exit status, the ranks of an instance, or the member */
    double length;  /* of the list of pieces that follows */
    double seconds; /* by which to advance it */
    double time;
} order_t;

typedef struct {
    char name[LONGEST_NAME + 1];
    void *values;
    int value_bytes, dimensions;
    size_t start[MOST_DIMENSIONS], count[MOST_DIMENSIONS], before[MOST_DIMENSIONS], after[MOST_DIMENSIONS];
} field_t;

static enum { APART, REGISTERING, RUNNING, DONE } stage = APART;
static int leader;     /* the first rank of enkf-mpi */
static int model_rank; /* among all ranks of the model */
static order_t order;  /* the latest */
static int *pieces;    /* of the present member: for each its rank, its field, and its start and count within the block */
static int pieces_length;
static field_t *fields;
static int field_count;

static void pause_for(double seconds) {
    struct timespec length;
    length.tv_sec = (time_t)seconds;
    length.tv_nsec = (long)((seconds - (double)length.tv_sec) * 1e9);
    nanosleep(&length, NULL);
}

/* Waits for some tenths of a second, and returns whether any rank has told of a failure. */
static int listen_for(int tenths) {
    int is_told = 0;
    for (int k = 0; k < 20 * tenths; k++) {
        pause_for(0.005);
        MPI_Iprobe(MPI_ANY_SOURCE, FAILURE_TAG, MPI_COMM_WORLD, &is_told, MPI_STATUS_IGNORE);
    }
    return is_told;
}

/* Ends the whole job. The ranks take turns, and the first tells the others, so that a mistake is told once. */
static void fail(const char *mistake, const char *name) {
    MPI_Request request;
    int size, turn = model_rank;
    if (stage == APART) MPI_Comm_rank(MPI_COMM_WORLD, &turn);
    stage = DONE;
    if (listen_for(turn % 64 + 1)) pause_for(10);
    fprintf(stderr, "enkf-mpi: rank %d of the model %s%s\n", model_rank, mistake, name);
    fflush(NULL);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    for (int r = 0; r < size; r++) MPI_Isend(&size, 0, MPI_BYTE, r, FAILURE_TAG, MPI_COMM_WORLD, &request);
    listen_for(2); /* while MPI delivers those, and the launcher the message */
    MPI_Abort(MPI_COMM_WORLD, 1);
}

/* Sleeps while it waits, since MPI_Wait would keep the core from the analysis. */
static void await(MPI_Request *request) {
    double nap = 20e-6;
    int done;
    for (MPI_Test(request, &done, MPI_STATUS_IGNORE); !done; MPI_Test(request, &done, MPI_STATUS_IGNORE)) {
        pause_for(nap);
        if (nap < 1e-3) nap *= 1.1;
    }
}

/* Takes the next order. If enkf-mpi has failed, it has said why, and the model ends here. */
static void take_order(void) {
    MPI_Request request;
    MPI_Irecv(&order, (int)sizeof order, MPI_BYTE, leader, TAG, MPI_COMM_WORLD, &request);
    await(&request);
    if (order.kind == STOP && (order.number != 0 || stage == APART)) {
        stage = DONE;
        MPI_Finalize();
        exit((int)order.number);
    }
}

static void check_not_early(void) {
    if (stage == REGISTERING || stage == RUNNING) fail("has ended before enkf_exchange returned 0", "");
}

/* MPI_Finalize calls this first, as it deletes the attributes of MPI_COMM_SELF. */
static int on_finalize(MPI_Comm comm, int key, void *value, void *extra) {
    (void)comm, (void)key, (void)value, (void)extra;
    check_not_early();
    return MPI_SUCCESS;
}

/* Lists the model's ranks, and finds the leader and this rank among them. */
static int *greet(void) {
    int rank, size, count = 0;
    int greeting[2] = {MODEL, VERSION};
    MPI_Request request;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    int *all = (int *)malloc((size_t)size * sizeof greeting);
    MPI_Iallgather(greeting, (int)sizeof greeting, MPI_BYTE, all, (int)sizeof greeting, MPI_BYTE, MPI_COMM_WORLD, &request);
    await(&request);
    leader = -1;
    for (int r = 0; r < size; r++) {
        if (r == rank) model_rank = count;
        if (all[2 * r] == MODEL) all[count++] = r;
        else if (leader < 0) leader = r;
    }
    if (leader < 0) fail("was started without enkf-mpi; use mpirun -np 1 enkf-mpi run job.toml : -np N ./model", "");
    return all;
}

void enkf_init(MPI_Comm *comm) {
    MPI_Group world, instance;
    int key, *ranks = greet();
    take_order();
    int size = (int)order.number;
    MPI_Comm_group(MPI_COMM_WORLD, &world);
    MPI_Group_incl(world, size, ranks + model_rank / size * size, &instance);
    MPI_Comm_create_group(MPI_COMM_WORLD, instance, GROUP_TAG, comm);
    MPI_Group_free(&instance);
    MPI_Group_free(&world);
    free(ranks);

    stage = REGISTERING;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    atexit(check_not_early);
}

static void add_field(const char *name, void *values, int value_bytes, int dimensions, const size_t *start, const size_t *count) {
    if (stage != REGISTERING) fail("must call enkf_init before, and enkf_exchange after, it registers ", name);
    if (dimensions < 0 || dimensions > MOST_DIMENSIONS || strlen(name) > LONGEST_NAME) {
        fail("gives too many dimensions or too long a name for ", name);
    }
    fields = (field_t *)realloc(fields, (size_t)(field_count + 1) * sizeof *fields);
    field_t *f = (field_t *)memset(&fields[field_count++], 0, sizeof *f);
    strcpy(f->name, name);
    f->values = values;
    f->value_bytes = value_bytes;
    f->dimensions = dimensions;
    for (int d = 0; d < dimensions; d++) {
        f->start[d] = start[d];
        f->count[d] = count[d];
    }
}

void enkf_field_double(const char *name, double *values, int dimensions, const size_t *start, const size_t *count) {
    add_field(name, values, (int)sizeof *values, dimensions, start, count);
}

void enkf_field_float(const char *name, float *values, int dimensions, const size_t *start, const size_t *count) {
    add_field(name, values, (int)sizeof *values, dimensions, start, count);
}

void enkf_halo(const char *name, const size_t *before, const size_t *after) {
    int k = field_count - 1;
    while (k >= 0 && strcmp(fields[k].name, name) != 0) k--;
    if (k < 0 || stage != REGISTERING) fail("must register a field before, and call enkf_exchange after, it gives the halo of ", name);
    for (int d = 0; d < fields[k].dimensions; d++) {
        fields[k].before[d] = before[d];
        fields[k].after[d] = after[d];
    }
}

/* Sends the leader the length of a text, and then that text, with a line for each field. */
static void describe_fields(void) {
    char *text = (char *)malloc((size_t)field_count * (LONGEST_NAME + 44 * MOST_DIMENSIONS + 16) + 1);
    int length = 0;
    for (field_t *f = fields; f < fields + field_count; f++) {
        length += sprintf(text + length, "%d %d", f->value_bytes, f->dimensions);
        for (int d = 0; d < f->dimensions; d++) length += sprintf(text + length, " %zu %zu", f->start[d], f->count[d]);
        length += sprintf(text + length, " %s\n", f->name);
    }
    MPI_Send(&length, (int)sizeof length, MPI_BYTE, leader, TAG, MPI_COMM_WORLD);
    if (length > 0) MPI_Send(text, length, MPI_BYTE, leader, TAG, MPI_COMM_WORLD);
    free(text);
}

/* Returns the datatype that picks a piece out of a field's array, given its start and count along each dimension. */
static MPI_Datatype piece_of(const field_t *f, const int *ranges) {
    int sizes[MOST_DIMENSIONS + 1], counts[MOST_DIMENSIONS + 1], starts[MOST_DIMENSIONS + 1];
    MPI_Datatype piece;
    for (int d = 0; d < f->dimensions; d++) {
        sizes[d] = (int)(f->before[d] + f->count[d] + f->after[d]);
        starts[d] = (int)f->before[d] + ranges[2 * d];
        counts[d] = ranges[2 * d + 1];
    }
    /* The bytes of a value are one more dimension. */
    sizes[f->dimensions] = counts[f->dimensions] = f->value_bytes;
    starts[f->dimensions] = 0;
    MPI_Type_create_subarray(f->dimensions + 1, sizes, counts, starts, MPI_ORDER_C, MPI_BYTE, &piece);
    MPI_Type_commit(&piece);
    return piece;
}

/* Sends each piece to its rank, or receives it from there. All start at once, so that no rank waits for another. */
static void move_pieces(int sends) {
    MPI_Request *requests = (MPI_Request *)malloc((size_t)(pieces_length / 2 + 1) * sizeof *requests);
    int count = 0;
    for (int k = 0; k < pieces_length; count++) {
        const field_t *f = &fields[pieces[k + 1]];
        MPI_Datatype piece = piece_of(f, &pieces[k + 2]);
        if (sends) MPI_Isend(f->values, 1, piece, pieces[k], TAG, MPI_COMM_WORLD, &requests[count]);
        else MPI_Irecv(f->values, 1, piece, pieces[k], TAG, MPI_COMM_WORLD, &requests[count]);
        MPI_Type_free(&piece);
        k += 2 + 2 * f->dimensions;
    }
    for (int k = 0; k < count; k++) MPI_Wait(&requests[k], MPI_STATUS_IGNORE);
    free(requests);
}

static void announce_forecast(void) {
    char ready = 1;
    MPI_Request request;
    MPI_Issend(&ready, 1, MPI_BYTE, leader, TAG, MPI_COMM_WORLD, &request);
    await(&request);
}

static void receive_state(void) {
    pieces_length = (int)order.length;
    pieces = (int *)realloc(pieces, (size_t)(pieces_length + 1) * sizeof *pieces);
    int bytes = pieces_length * (int)sizeof *pieces;
    if (bytes > 0) MPI_Recv(pieces, bytes, MPI_BYTE, leader, TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    move_pieces(0);
}

int enkf_exchange(int *member, double *seconds) {
    if (stage == APART) fail("calls enkf_exchange before enkf_init", "");
    if (stage == DONE) return 0;
    if (stage == RUNNING) announce_forecast();
    for (take_order(); order.kind != ADVANCE; take_order()) {
        if (order.kind == DESCRIBE) describe_fields();
        if (order.kind == HAND_BACK) move_pieces(1);
        if (order.kind == STOP) {
            stage = DONE;
            return 0;
        }
    }
    stage = RUNNING;
    receive_state();
    *member = (int)order.number;
    *seconds = order.seconds;
    return 1;
}

double enkf_time(void) { return order.time; }

void enkf_finalize(void) {
    check_not_early();
    free(pieces);
    pieces = NULL;
    free(fields);
    fields = NULL;
    field_count = 0;
}
