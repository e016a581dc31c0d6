#!/usr/bin/env bash
# Runs the tests of the files in format versions 2 to 5. Arguments go to pytest.
set -euo pipefail
unset HDF5_PLUGIN_PATH HDF5_VOL_CONNECTOR LD_LIBRARY_PATH
export PYTHONDONTWRITEBYTECODE=1
exec "${H5BAT_TEST_PYTHON:-python3}" -m pytest -q -p no:cacheprovider "$(dirname "$0")/test_v5.py" "$@"
