/* Estimates the mean of a column ever more closely, reading each particle at most once.
 *
 *   progressive FILE STEP COLUMN
 */
#include <h5bat.h>

#include <stdio.h>
#include <stdlib.h>

static void require(int succeeded) {
    if (succeeded) return;
    fprintf(stderr, "progressive: %s\n", h5bat_last_error());
    exit(1);
}

int main(int argc, char** argv) {
    if (argc != 4) {
        fprintf(stderr, "usage: progressive FILE STEP COLUMN\n");
        return 2;
    }
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    require(H5Pset_fapl_bat(access, "verify=on") >= 0);
    const hid_t file = H5Fopen(argv[1], H5F_ACC_RDONLY, access);
    require(file >= 0);
    h5bat_query* query = h5bat_query_open(file, argv[2], NULL);
    require(query != NULL && h5bat_query_add_column(query, argv[3], H5T_NATIVE_DOUBLE) >= 0);

    h5bat_stratum whole;
    require(h5bat_query_get_statistics(query, argv[3], &whole, NULL) >= 0);
    double sum = 0;
    size_t count = 0;
    double quality = 0;
    for (int level = 0; quality < 1; ++level) {
        const double next = h5bat_level_quality(whole.particles, 1, 100, 10, level);
        require(h5bat_query_set_quality(query, quality, next) >= 0);
        quality = next;
        h5bat_batch batch;
        htri_t more;
        while ((more = h5bat_query_next(query, &batch)) > 0) {
            const double* values = batch.columns[0];
            for (size_t particle = 0; particle < batch.count; ++particle) sum += values[particle];
            count += batch.count;
        }
        require(more == 0);
        printf("%zu particles: mean %.6g\n", count, sum / (double)count);
    }
    printf("%llu particles: mean %.6g, from the statistics\n", (unsigned long long)whole.count, whole.mean);

    h5bat_query_close(query);
    return H5Fclose(file) < 0 || H5Pclose(access) < 0;
}
