#!/usr/bin/env bash
# install.sh BUILD: a C project builds and runs against the unpacked package, by CMake and by pkg-config.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
need_tools cmake cpack pkg-config
unset LD_LIBRARY_PATH

cpack --config "$1/CPackConfig.cmake" -B "$PWD/package" >/dev/null
mkdir prefix
tar -xzf package/h5bat-*.tar.gz -C prefix --strip-components=1

cmake -S "$HERE/../command/downstream" -B downstream -DCMAKE_PREFIX_PATH="$PWD/prefix" >/dev/null
cmake --build downstream
same "matches, built by CMake" "$(downstream/count_half cmake.h5)" 500

PKG_CONFIG_PATH=$(dirname "$(find "$PWD/prefix" -name h5bat.pc)")
export PKG_CONFIG_PATH
read -ra flags < <(pkg-config --cflags --libs h5bat)
cc "$HERE/../command/downstream/count_half.c" "${flags[@]}" -o count_half
same "matches, built by pkg-config" "$(./count_half pkg.h5)" 500

ends_with 0 "$(realpath "$(pkg-config --variable=plugindir h5bat)")/libh5bat.so loads" prefix/bin/h5bat doctor ./count_half
prefix/bin/h5bat run -- tools_fixture live live.h5 <<<900
same "particles through the installed plugin" "$(prefix/bin/h5bat query live.h5 --count)" 900
