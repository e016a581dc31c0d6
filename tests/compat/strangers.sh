#!/usr/bin/env bash
# The plugin loads without any HDF5 or MPI, and tells a libhdf5 that it cannot work with why.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"
unset LD_LIBRARY_PATH

! ldd "$PLUGIN/libh5bat.so" | grep -E 'hdf5[^/]* =>|mpi[^/]* =>' || fail "the plugin links those"

# It asks for the plugin as HDF5 does, and fails if the class that it gets cannot open files.
cat >hdf5.c <<'C'
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#ifndef STATIC
int H5get_libversion(unsigned* major, unsigned* minor, unsigned* release) {
    sscanf(VERSION, "%u.%u.%u", major, minor, release);
    return 0;
}
#endif
int ask(const char* path) {
    const void* (*get_info)(void) = dlsym(dlopen(path, RTLD_NOW), "H5PLget_plugin_info");
    const struct { unsigned version; int value; const char* name; void* callbacks[100]; }* class = get_info();
    if (strcmp(class->name, "bat") != 0) return 0;
    for (int i = 0; i < 100; ++i)
        if (class->callbacks[i] != NULL) return 0;
    return 1;
}
C
echo 'int ask(const char*); int main(int count, char** words) { return count == 2 && ask(words[1]); }' >main.c
while read -r version said; do
    cc -shared -fPIC "-DVERSION=\"$version\"" hdf5.c -o libhdf5.so -ldl
    cc main.c -L. -lhdf5 -Wl,-rpath,"$PWD" -o host
    must_refuse "$said" ./host "$PLUGIN/libh5bat.so"
done <<'CASES'
3.0.0 is HDF5 3.0.0, and this release of h5bat works with HDF5 1.14 and 2
1.12.2 is HDF5 1.12.2
1.14.6 does not export H5
CASES
cc -DSTATIC main.c hdf5.c -o host -ldl
must_refuse "has a static HDF5" ./host "$PLUGIN/libh5bat.so"

# The C API with no HDF5 at all.
cat >api.c <<'C'
#include <stdio.h>
double h5bat_level_quality(unsigned long, int, unsigned long, double, int);
int h5bat_query_count(void*, void*);
int H5Pset_fapl_bat(long, const char*);
const char* h5bat_last_error(void);
int main(void) {
    if (h5bat_level_quality(1000, 1, 10, 2, 0) != 0.01 || h5bat_query_count(0, 0) >= 0) return 0;
    const int status = H5Pset_fapl_bat(0, "");
    puts(h5bat_last_error());
    return status < 0;
}
C
cc api.c "$PLUGIN/libh5bat.so" -Wl,-rpath,"$PLUGIN" -o api
must_refuse "has no shared libhdf5" ./api
