#!/usr/bin/env bash
# Runs pytest with no variable that leads to the plugin.
set -euo pipefail
unset HDF5_PLUGIN_PATH HDF5_VOL_CONNECTOR LD_LIBRARY_PATH
export PYTHONDONTWRITEBYTECODE=1
exec "${H5BAT_TEST_PYTHON:-python3}" -m pytest -q -p no:cacheprovider "$@"
