#!/bin/sh
# Runs the bridge's tests against the R and spatstat of other Debian releases, each in a debootstrap tree.
# rpy2 is installed first, as a user may have it, and the package must leave it as it is.
# Usage, as root: check-r-versions.sh [SUITE ...]. Set TREES to a folder to keep the trees between runs,
# TESTS to pytest's arguments to run other tests, and JOBS to its number of workers.
set -eu
cd "$(dirname "$0")/.."
if [ -z "${TREES:-}" ]; then
    TREES=$(mktemp -d)
    trap 'rm -rf --one-file-system "$TREES"' EXIT
fi
[ $# -gt 0 ] || set -- trixie testing
bridge="tests/engines/spatstat tests/engines/test_smoothers.py tests/trend tests/procedures/process -k 'not native'"
tests=${TESTS:-$bridge}
failed=""

for suite in "$@"; do
    tree="$TREES/$suite"
    [ -x "$tree/bin/sh" ] || debootstrap --variant=minbase --include=make "$suite" "$tree" >/dev/null
    mkdir -p "$tree/src"
    find "$tree/src" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
    git ls-files -z | tar --null -T - -c | tar -x -C "$tree/src"
    # Behind a proxy that re-signs TLS, pip needs the host's CA bundle.
    cp "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" "$tree/host-ca.crt"
    # The mounts live in a namespace of their own, and end with it.
    unshare --mount sh -ec '
        mount -t proc proc "$1/proc"
        mount --rbind /dev "$1/dev"
        exec chroot "$1" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin PIP_CERT=/host-ca.crt \
            OPENBLAS_NUM_THREADS=1 sh -ec "
                cd /src
                make system .venv/bin/pip
                .venv/bin/pip install --quiet rpy2
                .venv/bin/pip freeze | grep ^rpy2 >/tmp/rpy2-before
                make .venv/dev-installed
                .venv/bin/pip freeze | grep ^rpy2 | diff /tmp/rpy2-before -
                .venv/bin/pyspatavg doctor
                .venv/bin/pytest -q -n $3 --dist worksteal --tb=short $2"
    ' sh "$tree" "$tests" "${JOBS:-2}" || failed="$failed $suite"
done
[ -z "$failed" ] || { echo "Failed on:$failed" >&2; exit 1; }
