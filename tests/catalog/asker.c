/* catalog_asker NAME SPECIES STEP COLUMN VIEW: prints that column and the written row of each match. */

#include <h5bat.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char** argv) {
    if (argc != 6) return 2;
    h5bat_data* data = h5bat_data_open(1, (const char* const*)&argv[1], NULL, H5BAT_WHOLE_SNAPSHOT);
    h5bat_query* query = data ? h5bat_data_query(data, argv[2], atoll(argv[3]), argv[5]) : NULL;
    h5bat_data_close(data);
    h5bat_batch batch;
    htri_t more = query && h5bat_query_add_column(query, argv[4], H5T_NATIVE_INT64) >= 0
                      ? h5bat_query_add_rows(query)
                      : -1;
    while (more >= 0 && (more = h5bat_query_next(query, &batch)) > 0) {
        for (size_t at = 0; at < batch.count; ++at)
            printf("%" PRId64 " %" PRIu64 "\n", ((const int64_t*)batch.columns[0])[at], batch.rows[at]);
    }
    if (more < 0) puts(h5bat_last_error());
    h5bat_query_close(query);
    return more < 0;
}
