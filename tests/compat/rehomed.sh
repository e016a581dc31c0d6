#!/usr/bin/env bash
# rehomed.sh LIBHDF5 [mangled]: runs the checks of h5py and the tools on that library, with copies of them that
# link it. With "mangled" they link a copy of it under another soname, as a wheel does.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"
unset LD_LIBRARY_PATH
core=$(realpath "$1") suffix=${2:+-5ca1ab1e}

soname_of() { patchelf --print-soname "$1"; }

# Which of HDF5's libraries a soname is.
role_of() {
    case $1 in
    libhdf5*_hl*) echo hl ;;
    libhdf5*_tools*) echo tools ;;
    libhdf5*) echo core ;;
    esac
}

mkdir lib bin
cp -r "$("$PYTHON" -c 'import h5py; print(h5py.__path__[0])')" h5py
for tool in h5diff h5dump h5ls h5repack; do cp "$(command -v $tool)" bin/; done
mapfile -t modules < <(find h5py -name '*.so')
declare -A names
for library in "$core" "$(dirname "$1")"/libhdf5_{hl,tools}.so; do
    [ -e "$library" ] || continue
    soname=$(soname_of "$library")
    name=${soname/.so/$suffix.so}
    names[$(role_of "$soname")]=$name
    cp "$library" "lib/$name"
    chmod u+w "lib/$name"
    patchelf --set-soname "$name" "lib/$name"
done

# h5py also calls drivers that this HDF5 may have been built without. Those calls fail.
symbols() { nm --dynamic --without-symbol-versions "$@" | awk '$NF ~ /^H5/ { print $NF }' | sort -u; }
comm -23 <(symbols --undefined-only "${modules[@]}") <(symbols --defined-only lib/*) |
    sed 's/.*/long &(void) { return -1; }/' | cc -x c -shared -fPIC -o lib/libabsent.so -
for file in "${modules[@]}"; do patchelf --add-needed libabsent.so "$file"; done

# Debian gives the symbols of each flavour versions of their own. So h5py and the tools stop asking for those,
# and an empty library defines the versions that they still list.
versions_of() { readelf --version-info "$@" | grep -o 'Name: HDF5_[^ ]*' | cut -d' ' -f2 | sort -u; }
if versions_of "${modules[@]}" bin/* | sed 's/$/ {};/' >versions.map; then
    cc -x c -shared -Wl,--version-script=versions.map -o lib/libversions.so /dev/null
fi

for file in "${modules[@]}" lib/* bin/*; do
    changes=()
    for needed in $(patchelf --print-needed "$file" | grep '^libhdf5' || true); do
        name=${names[$(role_of "$needed")]}
        if [ -s versions.map ] && [[ $file != lib/* ]]; then
            patchelf --replace-needed "$needed" libversions.so "$file"
            patchelf --add-needed "$name" "$file"
            mapfile -t changes < <(symbols "$file" | sed 's/^/--clear-symbol-version\n/')
        else
            patchelf --replace-needed "$needed" "$name" "$file"
        fi
    done
    patchelf "${changes[@]}" --set-rpath "$PWD/lib:$(patchelf --print-rpath "$file")" "$file"
done

export PYTHONPATH=$PWD PATH=$PWD/bin:$PATH PYTHONWARNINGS="ignore:h5py is running against"
"$PYTHON" - "$PWD/lib/${names[core]}" <<'PYTHON'
import ctypes
import sys

import h5py

assert sys.argv[1] in open("/proc/self/maps").read(), "h5py has another libhdf5"
assert not hasattr(ctypes.CDLL(None), "H5open"), "it was not loaded privately"
PYTHON
ldd bin/h5dump | grep -F "$PWD/lib/${names[core]}" >/dev/null || fail "h5dump has another libhdf5"

HDF5_PLUGIN_PATH=$PLUGIN "$HERE/h5py.sh"
HDF5_PLUGIN_PATH=$PLUGIN "$HERE/tools.sh"
