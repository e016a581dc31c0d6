/**
 * The C API of h5bat, the HDF5 VOL connector for particles. Link with -lh5bat.
 *
 * A program needs none of this to write or read through the connector. It is for choosing options in
 * code, and for asking a step for a box, a filter or a level of detail in batches.
 *
 * As in HDF5, a function that fails returns a negative value or NULL and leaves the reason on HDF5's error
 * stack. h5bat_last_error() has it too.
 *
 * Several threads may call these at once, each on a query of its own, even of one data set. They take turns
 * at HDF5, so unless that is thread-safe no other thread may use it meanwhile.
 */
#ifndef H5BAT_H
#define H5BAT_H

#include <hdf5.h>
#include <stdint.h>

#define H5BAT_VERSION_MAJOR 0
#define H5BAT_VERSION_MINOR 2
#define H5BAT_VERSION_PATCH 0

#define H5BAT_VOL_NAME "bat"
#define H5BAT_VOL_VALUE 470

#define H5BAT_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/** Selects the connector, with options such as "target_size=8MiB;log=info". NULL gives the defaults. */
H5BAT_API herr_t H5Pset_fapl_bat(hid_t fapl, const char* options);

/** Why this thread's last failing h5bat call failed. Valid until another fails. */
H5BAT_API const char* h5bat_last_error(void);

typedef enum h5bat_error_kind {
    H5BAT_ERROR_ARGUMENT, /**< The call asked for something malformed, or that the step cannot give. */
    H5BAT_ERROR_FILE,     /**< A file is missing, damaged, uncommitted or from a newer release. */
    H5BAT_ERROR_MEMORY,
    H5BAT_ERROR_LIBRARY,  /**< HDF5 or MPI failed. */
    H5BAT_ERROR_NOT_FOUND /**< There is no such step or species. */
} h5bat_error_kind;

/** What kind of failure that was. */
H5BAT_API h5bat_error_kind h5bat_last_error_kind(void);

/** The key of each option in turn, from 0, and then NULL. */
H5BAT_API const char* h5bat_option_key(size_t index);

/** A result other than 0 ends the listing, and h5bat_list_steps returns it. */
typedef herr_t (*h5bat_step_callback)(const char* step, void* context);

/**
 * Calls `callback` with the path from `location` of each step at or below it, with Step#2 before
 * Step#10. That includes the native steps of known layouts, on which a query fails. Fails if a step was never
 * committed. It does not communicate.
 */
H5BAT_API herr_t h5bat_list_steps(hid_t location, h5bat_step_callback callback, void* context);

/**
 * Finds the step whose path from `location` has `number` as its first number, without opening the other
 * steps. A negative number counts from the last step. Returns the path's length, or 0 if there is no such
 * step, and copies as much of the path as fits into `path`, which may be NULL. Fails if several steps have
 * the number, or if it is negative and there are several species. It does not communicate.
 */
H5BAT_API ssize_t h5bat_find_step(hid_t location, int64_t number, char* path, size_t size);

/**
 * The same as h5bat_list_steps, but only for the steps that hold the same species as `step` does at other
 * times. Their paths are the same as its own, apart from the first number. The file need not have `step`
 * itself, and a GADGET snapshot has one such step at most. Fails if the file has such particles outside
 * subfiles.
 */
H5BAT_API herr_t h5bat_list_series(hid_t location, const char* step, h5bat_step_callback callback,
                                   void* context);

/**
 * Gives the view that a file or a group was opened with, or that file access properties would give a file, as
 * the text of its options. H5P_DEFAULT has that of HDF5_VOL_CONNECTOR. Returns the text's length, or 0 if
 * there is no view, and copies as much as fits into `text`, which may be NULL.
 */
H5BAT_API ssize_t h5bat_get_view(hid_t id, char* text, size_t size);

/**
 * Calls `callback` with the name of each file of the snapshot that the file of `location` is part of, or with
 * just its own. Fails if one is missing.
 */
H5BAT_API herr_t h5bat_list_snapshot(hid_t location, h5bat_step_callback callback, void* context);

/* Data sets */

/** A file, a snapshot or a series. It keeps no file open, and opens only what a question needs. */
typedef struct h5bat_data h5bat_data;

/** What it means to name one file of a snapshot that is in several. */
typedef enum h5bat_scope {
    H5BAT_WHOLE_SNAPSHOT,
    H5BAT_ONE_FILE,
    H5BAT_NO_LONE_PART /**< It is an error. */
} h5bat_scope;

/**
 * Each of the `count` names is a file, a snapshot's name without the number of a part, a glob, a folder, or
 * an openPMD pattern with %T or its .pmd file. Queries stay within any view in `options`, which are as for
 * H5Pset_fapl_bat. NULL gives those of HDF5_VOL_CONNECTOR. Nothing communicates.
 */
H5BAT_API h5bat_data* h5bat_data_open(size_t count, const char* const* names, const char* options,
                                      h5bat_scope scope);

/** The steps at or below a file or a group, which must stay open while the data set is used. */
H5BAT_API h5bat_data* h5bat_data_of(hid_t location, h5bat_scope scope);

H5BAT_API herr_t h5bat_data_close(h5bat_data* data);

/** As h5bat_list_steps does, these give one file of each snapshot, the species, and the steps' paths. */
H5BAT_API herr_t h5bat_data_list_files(h5bat_data* data, h5bat_step_callback callback, void* context);
H5BAT_API herr_t h5bat_data_list_species(h5bat_data* data, h5bat_step_callback callback, void* context);
H5BAT_API herr_t h5bat_data_list_steps(h5bat_data* data, h5bat_step_callback callback, void* context);

/**
 * Returns how many steps there are, and gives the numbers and the physical times of the first `capacity`. A
 * time is NaN if the file has none. Either array may be NULL. The times take a look at every step.
 */
H5BAT_API ssize_t h5bat_data_get_steps(h5bat_data* data, size_t capacity, int64_t* numbers, double* times);

/* Queries */

#define H5BAT_MAX_IDS 10000000
#define H5BAT_MAX_BINS 33554432

/** Some of a step's particles, and some of their columns, to be read in batches. */
typedef struct h5bat_query h5bat_query;

/** Valid until the next call on its query. */
typedef struct h5bat_batch {
    size_t count; /**< Particles. */
    const void* const*
        columns;          /**< An array for each column added; N x k columns have k values a particle. */
    const uint64_t* rows; /**< The row at which each was written, if asked for; otherwise NULL. */
} h5bat_batch;

/** One of the columns that have a row for each particle. Valid until its query is closed. */
typedef struct h5bat_column {
    const char* name;
    const void* type; /**< For H5Tdecode. */
    size_t type_size;
    size_t rank;
    const uint64_t* shape; /**< As written: the first extent ignores the view. */
    size_t components;     /**< How many of the numbers in a row have statistics. */
} h5bat_column;

/** What a query has touched since it was opened. */
typedef struct h5bat_cost {
    uint64_t subfiles;
    uint64_t nodes;
    uint64_t bytes; /**< Of columns, tested or returned, before any compression. */
} h5bat_cost;

/**
 * Opens a query on the step whose group is `step` from `location`. `view` is like "sphere=...;where=...;
 * quality=...", or NULL for every particle. The file need not have been opened through the connector, and
 * may be closed before the query is. If it was opened with a view, the query stays within that, and has no
 * statistics. It does not communicate.
 */
H5BAT_API h5bat_query* h5bat_query_open(hid_t location, const char* step, const char* view);

#define H5BAT_ONLY_STEP INT64_MIN

/**
 * The same for a species at the step with that number, which counts from the last if it is negative. Where
 * there is only one, they may be NULL and H5BAT_ONLY_STEP. A species that is empty or absent has no matches.
 */
H5BAT_API h5bat_query* h5bat_data_query(h5bat_data* data, const char* species, int64_t step,
                                        const char* view);

/** The same for a step as the command takes it: its path, the number in that, or NULL for the last. */
H5BAT_API h5bat_query* h5bat_data_query_named(h5bat_data* data, const char* species, const char* step,
                                              const char* view);

H5BAT_API herr_t h5bat_query_close(h5bat_query* query);

/** The path of the step's group. */
H5BAT_API const char* h5bat_query_get_step(const h5bat_query* query);

/** Describes the step's columns in turn, from 0. Returns 1, or 0 past the last. */
H5BAT_API htri_t h5bat_query_get_column(const h5bat_query* query, size_t index, h5bat_column* column);

/**
 * Adds a column, or one component such as "Velocities.0", to the batches, converted to `memory_type`.
 * Returns its place in h5bat_batch.columns.
 */
H5BAT_API int h5bat_query_add_column(h5bat_query* query, const char* name, hid_t memory_type);

/** Asks for written rows too, counted through all the files of a snapshot. That reads the row map of each
 * subfile that has a match. */
H5BAT_API herr_t h5bat_query_add_rows(h5bat_query* query);

/** Replaces the whole view of a query, with any ids that it has, and starts it again. */
H5BAT_API herr_t h5bat_query_set_view(h5bat_query* query, const char* view);

/** The same, but from now on the query also stays within the view that it had. */
H5BAT_API herr_t h5bat_query_narrow(h5bat_query* query, const char* view);

/** Replaces the view's box with the half-open [low, high), and starts the query again. */
H5BAT_API herr_t h5bat_query_set_box(h5bat_query* query, const double low[3], const double high[3]);

/**
 * Narrows the view to the particles that have one of `count` ids, and starts the query again. The ids are of
 * any integer `type`, in any order, and are copied. They replace any that it had. `column` names the column
 * with the ids, or is NULL for the one that is called id or ParticleIDs.
 */
H5BAT_API herr_t h5bat_query_set_ids(h5bat_query* query, const char* column, hid_t type, size_t count,
                                     const void* ids);

/** The name of the column that is called id or ParticleIDs. Valid until the next call on its query. */
H5BAT_API const char* h5bat_query_get_id_column(h5bat_query* query);

/**
 * Starts the query again, for the particles that are in the sample of quality `to` but not in that of
 * quality `from`. Samples nest, so calls with 0 to 0.1, 0.1 to 0.2 and so on return each particle once.
 */
H5BAT_API herr_t h5bat_query_set_quality(h5bat_query* query, double from, double to);

/** Gives the next batch. Returns 1, or 0 when there are no more. A batch is never empty. */
H5BAT_API htri_t h5bat_query_next(h5bat_query* query, h5bat_batch* batch);

/**
 * Reads the next `capacity` particles, or as many as remain, into the caller's own arrays, and sets `count`
 * to their number. `columns` has an array for each column added. `rows` is used only if they were asked for.
 */
H5BAT_API herr_t h5bat_query_read(h5bat_query* query, size_t capacity, void* const* columns, uint64_t* rows,
                                  size_t* count);

/**
 * The same for all the matches, which must be `count`, in the order in which they were written. It does not
 * move the query on. A step that has not kept its order comes as it is stored, and fails under a view.
 */
H5BAT_API herr_t h5bat_query_read_written(h5bat_query* query, size_t count, void* const* columns,
                                          uint64_t* rows);

/**
 * For following particles from step to step. Reads a row of each column added for each of the query's ids, in
 * the order in which those were given, and sets its byte in `present` to 1. If no match has an id, its byte
 * is 0 and its rows are left as they were. Fails if two matches have one id. It does not move the query on.
 */
H5BAT_API herr_t h5bat_query_read_aligned(h5bat_query* query, void* const* columns, uint8_t* present);

typedef struct h5bat_station {
    const char* file;
    const char* step;
    int64_t number;
} h5bat_station;

/** Valid until its query or its data set is closed, or another is planned. */
typedef struct h5bat_track {
    size_t particles;
    const void* ids; /**< int64_t if `are_signed`, and otherwise uint64_t. */
    int are_signed;
    size_t count;
    const h5bat_station* stations;
} h5bat_track;

/**
 * Plans to follow the query's matches through every step of `over`, file by file, or through `count` `steps`
 * as h5bat_data_query_named takes them. They come in the order of the query's ids, or else by ascending id.
 * `id_column` is as for h5bat_query_set_ids.
 */
H5BAT_API herr_t h5bat_query_plan_track(h5bat_query* query, h5bat_data* over, const char* id_column,
                                        size_t count, const char* const* steps, h5bat_track* plan);

/** Reads those particles at one of the stations, as h5bat_query_read_aligned does. */
H5BAT_API herr_t h5bat_query_read_track(h5bat_query* query, size_t station, void* const* columns,
                                        uint8_t* present);

/** Counts all the matches without reading the columns added, and without moving the query on. */
H5BAT_API herr_t h5bat_query_count(h5bat_query* query, uint64_t* count);

H5BAT_API herr_t h5bat_query_get_cost(const h5bat_query* query, h5bat_cost* cost);

/**
 * Collective over the ranks that opened the file of `location`. Each rank gets all the matches of its own
 * query, which usually has a box of its own, as one batch, which may be empty. Every subfile is opened by
 * one rank, which answers the others. All ranks must ask about the same step.
 */
H5BAT_API herr_t h5bat_query_read_all(hid_t location, h5bat_query* query, h5bat_batch* batch);

/**
 * The quality at which level `level` ends, when level l adds readers * first * scale^l of the step's
 * `particles`, as in Kumar et al. Level -1 gives 0, and the levels from the last on give 1.
 */
H5BAT_API double h5bat_level_quality(uint64_t particles, int readers, uint64_t first, double scale,
                                     int level);

/* Histograms */

/** One dimension. A bin runs from its lower edge to just below its upper one, which only the last includes.
 */
typedef struct h5bat_axis {
    const char* quantity; /**< A column, or arithmetic as in a `where`. */
    size_t bins;
    int logarithmic;
    const double* range;       /**< The first and the last edge, or NULL to span the finite values. */
    const double* given_edges; /**< NULL, or bins + 1 ascending edges in place of the two above. */
    double* edges;             /**< NULL, or room for the bins + 1 edges that were used. */
} h5bat_axis;

/**
 * Counts all the query's matches in bins along one or two `axes`, or adds up their `weight` if that quantity
 * is not NULL. `values`, `errors` and `counts` have an element for each bin, with the last axis varying
 * fastest. Any of them may be NULL. If the view has a quality, `values` are estimates for all the step's
 * particles, with standard `errors`, from `counts` particles of the sample. It does not move the query on.
 */
H5BAT_API herr_t h5bat_query_histogram(h5bat_query* query, size_t dimensions, const h5bat_axis* axes,
                                       const char* weight, double* values, double* errors, uint64_t* counts);

/* Statistics, taken at write time over the whole population, whatever the view */

typedef struct h5bat_step_info {
    uint64_t particles;  /**< That can be read. */
    uint64_t population; /**< That were written: more, if the step is a sample. */
    uint64_t subfiles;
    uint64_t strata;
    int axes;       /**< 0 if the step has no positions. */
    double low[3];  /**< The least position on each axis, */
    double high[3]; /**< and the greatest. */
} h5bat_step_info;

/** One component in one part of space. All but `particles` leave out NaN and infinities. */
typedef struct h5bat_stratum {
    uint64_t particles;
    double low[3];
    double high[3];
    uint64_t count;
    double mean;
    double variance; /**< Of the population: divided by `count`. */
    double min;
    double max;
} h5bat_stratum;

H5BAT_API herr_t h5bat_query_get_info(const h5bat_query* query, h5bat_step_info* info);

/**
 * The statistics of one component over the whole step, and in each of h5bat_step_info.strata strata.
 * Either of `whole` and `strata` may be NULL.
 */
H5BAT_API herr_t h5bat_query_get_statistics(h5bat_query* query, const char* name, h5bat_stratum* whole,
                                            h5bat_stratum* strata);

/* In-transit analysis */

/**
 * Called on an aggregator for each subfile of a finished step, while that is still in memory. `query` is
 * over just those particles, and is closed afterwards. The callback must not communicate, nor use the
 * file. A negative result fails the commit.
 */
typedef herr_t (*h5bat_transit_callback)(const char* step, h5bat_query* query, void* context);

typedef enum h5bat_transit_mode {
    H5BAT_ANALYSE_AND_WRITE,
    H5BAT_ANALYSE_ONLY /**< Only the step's index and statistics are written. */
} h5bat_transit_mode;

/** Collective. Sets the callback of a file that is open through the connector. NULL removes it. */
H5BAT_API herr_t h5bat_set_transit(hid_t file, h5bat_transit_callback callback, void* context,
                                   h5bat_transit_mode mode);

#ifdef __cplusplus
}
#endif

#endif
