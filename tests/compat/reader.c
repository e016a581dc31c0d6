/* mpiexec compat_reader FILE: reads a step through MPI-IO in each way that there is. Rank 0 prints the sum of
 * the ids that each way gave. */

#include <h5bat.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

static hid_t ok(hid_t result) {
    if (result < 0) MPI_Abort(MPI_COMM_WORLD, 2);
    return result;
}

static long long sum_of(const long long* ids, size_t count) {
    long long sum = 0;
    for (size_t i = 0; i < count; ++i) sum += ids[i];
    return sum;
}

static long long read_column(hid_t file, H5FD_mpio_xfer_t mode) {
    const hid_t column = ok(H5Dopen2(file, "Step#0/id", H5P_DEFAULT));
    const hid_t transfer = ok(H5Pcreate(H5P_DATASET_XFER));
    const size_t count = (size_t)ok(H5Sget_simple_extent_npoints(H5Dget_space(column)));
    long long* ids = calloc(count, sizeof *ids);
    ok(H5Pset_dxpl_mpio(transfer, mode));
    ok(H5Dread(column, H5T_NATIVE_LLONG, H5S_ALL, H5S_ALL, transfer, ids));
    ok(H5Dclose(column));
    const long long sum = sum_of(ids, count);
    free(ids);
    return sum;
}

int main(int argc, char** argv) {
    int rank = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    const hid_t access = ok(H5Pcreate(H5P_FILE_ACCESS));
    ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    const hid_t file = ok(H5Fopen(argv[1], H5F_ACC_RDONLY, access));
    const long long alone = rank == 0 ? read_column(file, H5FD_MPIO_INDEPENDENT) : 0;
    const long long together = read_column(file, H5FD_MPIO_COLLECTIVE);

    h5bat_query* query = h5bat_query_open(file, "Step#0", NULL);
    h5bat_batch batch;
    ok(h5bat_query_add_column(query, "id", H5T_NATIVE_LLONG));
    ok(h5bat_query_read_all(file, query, &batch));
    if (rank == 0) printf("%lld %lld %lld\n", alone, together, sum_of(batch.columns[0], batch.count));
    h5bat_query_close(query);
    ok(H5Fclose(file));
    return MPI_Finalize();
}
