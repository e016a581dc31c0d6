/* An ordinary MPI and HDF5 program. It knows nothing of h5bat.
 *
 *     mpirun -n 4 particle_cloud FILE [PARTICLES [STEPS]]
 *
 * Clumps of very different sizes orbit the centre of the unit cube. Each rank owns a slab of the cube,
 * so the ranks' loads are uneven and change from step to step. The output is H5Part: one group for each
 * step, and in it one dataset for each field. It depends only on the arguments and the number of ranks.
 */

#include <hdf5.h>
#include <mpi.h>

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { X, Y, Z, PX, PY, PZ, ENERGY, FIELDS };
static const char* const field_names[FIELDS] = {"x", "y", "z", "px", "py", "pz", "energy"};

static const double full_turn = 6.283185307179586;
static const double time_step = 0.4;
static const int clumps = 12;

/* The particles of one rank. */
typedef struct {
    hsize_t count;
    int64_t* id;
    double* field[FIELDS];
} Cloud;

static void stop(const char* reason) {
    fprintf(stderr, "particle_cloud: %s\n", reason);
    MPI_Abort(MPI_COMM_WORLD, 1);
    exit(1);
}

static hid_t check(hid_t result) {
    if (result < 0) stop("an HDF5 call failed");
    return result;
}

static void* resize(void* memory, size_t bytes) {
    void* resized = realloc(memory, bytes);
    if (resized == NULL) stop("out of memory");
    return resized;
}

/* The next number in (0, 1) from a linear congruential generator. */
static double uniform(uint64_t* state) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return ((double)(*state >> 12) + 0.5) * 0x1p-52;
}

/* Roughly normal, but bounded, so that no particle leaves the cube. */
static double bell(uint64_t* state) {
    double sum = -2;
    for (int i = 0; i < 4; ++i) sum += uniform(state);
    return sum;
}

/* Draws the next particle and moves it to `time`. Inner orbits are faster, which shears the clumps. */
static void next_particle(uint64_t* state, double time, double particle[FIELDS]) {
    const int clump = (int)(clumps * pow(uniform(state), 3));
    const double spread = 0.02 + 0.003 * clump;
    const double radius = fabs(0.36 - 0.025 * clump + spread * bell(state));
    const double turn_rate = 1 / (0.2 + radius);
    const double angle = full_turn * 0.38 * clump + 4 * spread * bell(state) + turn_rate * time;
    const double height = 0.15 * sin(clump) + spread * bell(state);

    particle[X] = 0.5 + radius * cos(angle);
    particle[Y] = 0.5 + radius * sin(angle);
    particle[Z] = 0.5 + height * cos(time);
    particle[PX] = -radius * turn_rate * sin(angle);
    particle[PY] = radius * turn_rate * cos(angle);
    particle[PZ] = -height * sin(time);
    particle[ENERGY] = 0;
    for (int f = PX; f <= PZ; ++f) particle[ENERGY] += 0.5 * particle[f] * particle[f];
}

/* Every rank draws the same particles and keeps those in its slab, which stands in for migration. */
static void gather_slab(Cloud* cloud, int64_t total, double time, int rank, int ranks) {
    uint64_t state = 1;
    hsize_t capacity = 0;
    cloud->count = 0;
    for (int64_t id = 0; id < total; ++id) {
        double particle[FIELDS];
        next_particle(&state, time, particle);
        if ((int)(particle[X] * ranks) != rank) continue;
        if (cloud->count == capacity) {
            capacity = 2 * capacity + 1024;
            cloud->id = resize(cloud->id, capacity * sizeof(int64_t));
            for (int f = 0; f < FIELDS; ++f)
                cloud->field[f] = resize(cloud->field[f], capacity * sizeof(double));
        }
        cloud->id[cloud->count] = id;
        for (int f = 0; f < FIELDS; ++f) cloud->field[f][cloud->count] = particle[f];
        ++cloud->count;
    }
}

static void write_field(hid_t group, const char* name, hid_t type, hid_t file_space, const void* values) {
    const hsize_t count = (hsize_t)check(H5Sget_select_npoints(file_space));
    const hid_t memory_space = check(H5Screate_simple(1, &count, NULL));
    const hid_t transfer = check(H5Pcreate(H5P_DATASET_XFER));
    check(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE));
    const hid_t dataset =
        check(H5Dcreate2(group, name, type, file_space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    check(H5Dwrite(dataset, type, memory_space, file_space, transfer, values));
    check(H5Dclose(dataset));
    check(H5Pclose(transfer));
    check(H5Sclose(memory_space));
}

static void write_time(hid_t group, double time) {
    const hid_t scalar = check(H5Screate(H5S_SCALAR));
    const hid_t attribute =
        check(H5Acreate2(group, "time", H5T_NATIVE_DOUBLE, scalar, H5P_DEFAULT, H5P_DEFAULT));
    check(H5Awrite(attribute, H5T_NATIVE_DOUBLE, &time));
    check(H5Aclose(attribute));
    check(H5Sclose(scalar));
}

/* Each rank writes its particles after those of the ranks before it. */
static void write_step(hid_t file, int step, const Cloud* cloud, hsize_t total) {
    uint64_t count = cloud->count;
    uint64_t end = 0;
    MPI_Scan(&count, &end, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
    const hsize_t first = end - count;
    const hid_t rows = check(H5Screate_simple(1, &total, NULL));
    check(H5Sselect_hyperslab(rows, H5S_SELECT_SET, &first, NULL, &cloud->count, NULL));

    char name[32];
    snprintf(name, sizeof name, "Step#%d", step);
    const hid_t group = check(H5Gcreate2(file, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    write_time(group, step * time_step);
    for (int f = 0; f < FIELDS; ++f)
        write_field(group, field_names[f], H5T_NATIVE_DOUBLE, rows, cloud->field[f]);
    write_field(group, "id", H5T_NATIVE_INT64, rows, cloud->id);
    check(H5Gclose(group));
    check(H5Sclose(rows));
}

static long positive_number(const char* text) {
    char* end = NULL;
    const long number = strtol(text, &end, 10);
    if (*end != '\0' || number <= 0) stop("PARTICLES and STEPS must be positive whole numbers");
    return number;
}

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0;
    int ranks = 1;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (argc < 2 || argc > 4) stop("usage: particle_cloud FILE [PARTICLES [STEPS]]");
    const long total = argc > 2 ? positive_number(argv[2]) : 300000;
    const long steps = argc > 3 ? positive_number(argv[3]) : 3;

    const hid_t access = check(H5Pcreate(H5P_FILE_ACCESS));
    check(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    const hid_t file = check(H5Fcreate(argv[1], H5F_ACC_TRUNC, H5P_DEFAULT, access));

    Cloud cloud = {0};
    for (int step = 0; step < steps; ++step) {
        gather_slab(&cloud, total, step * time_step, rank, ranks);
        write_step(file, step, &cloud, (hsize_t)total);

        uint64_t load = cloud.count;
        uint64_t heaviest = 0;
        MPI_Reduce(&load, &heaviest, 1, MPI_UINT64_T, MPI_MAX, 0, MPI_COMM_WORLD);
        if (rank == 0)
            printf("Step#%d: %ld particles, %.0f%% of them on the busiest rank\n", step, total,
                   100.0 * (double)heaviest / (double)total);
    }

    check(H5Fclose(file));
    check(H5Pclose(access));
    free(cloud.id);
    for (int f = 0; f < FIELDS; ++f) free(cloud.field[f]);
    MPI_Finalize();
    return 0;
}
