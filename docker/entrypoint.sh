#!/bin/bash
set -e
# shellcheck disable=SC1091
source /opt/kinestate/install/setup.bash
exec "$@"
