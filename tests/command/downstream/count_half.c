/* Writes 1,000 particles along a diagonal through the C API, and prints how many are in its lower half. */

#include <h5bat.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { PARTICLES = 1000 };

static hid_t must(hid_t result) {
    if (result < 0) exit(1);
    return result;
}

int main(int argc, char** argv) {
    if (argc != 2) return 2;
    double along[PARTICLES];
    for (int row = 0; row < PARTICLES; ++row) along[row] = row;

    const hid_t access = must(H5Pcreate(H5P_FILE_ACCESS));
    must(H5Pset_fapl_bat(access, "target_size=4kB"));
    const hid_t file = must(H5Fcreate(argv[1], H5F_ACC_TRUNC, H5P_DEFAULT, access));
    const hid_t step = must(H5Gcreate2(file, "Step#0", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    const hsize_t rows = PARTICLES;
    const hid_t space = must(H5Screate_simple(1, &rows, NULL));
    for (char name[] = "x"; name[0] <= 'z'; ++name[0]) {
        const hid_t column =
            must(H5Dcreate2(step, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        must(H5Dwrite(column, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, along));
        must(H5Dclose(column));
    }
    must(H5Gclose(step));
    must(H5Fflush(file, H5F_SCOPE_LOCAL));

    h5bat_query* query = h5bat_query_open(file, "Step#0", "box=0,0,0,500,500,500");
    uint64_t count = 0;
    must(query == NULL ? -1 : h5bat_query_count(query, &count));
    printf("%" PRIu64 "\n", count);
    must(h5bat_query_close(query));
    must(H5Fclose(file));
    return 0;
}
