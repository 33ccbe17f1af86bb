#!/usr/bin/env bash
# pip-install.sh PYTHON [EXTRAS]: the pip step of install.sh. It stands apart so that tools/arm can run it too.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)

# A new release may have no wheel for ARM yet, and there may be no compiler.
exec "$1" -m pip install --quiet --prefer-binary --disable-pip-version-check "$checkout${2:+[$2]}"
