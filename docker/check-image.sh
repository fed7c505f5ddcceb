#!/bin/sh
# Builds the image, runs the quick reproduction in it with 1 and with 2 workers, and compares the tables with each
# other and with the stored ones. Needs root, buildah and debootstrap, but no Docker engine and no image registry.
set -eu
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
work=$(mktemp -d)
chmod 755 "$work"
trap 'rm -rf "$work"' EXIT
buildah() { command buildah --root "$work/storage" --runroot "$work/run" "$@"; }

debootstrap --variant=minbase bookworm "$work/base" >/dev/null
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base" /
buildah commit --quiet --rm "$base" localhost/bookworm
buildah build --quiet --build-arg BASE=localhost/bookworm --file docker/Dockerfile --tag localhost/pyspatavg \
    --secret "id=ca,src=${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" .

container=$(buildah from localhost/pyspatavg)
[ "$(buildah run "$container" id -u)" != 0 ]
buildah run "$container" sh -c '! test -s /run/secrets/ca'
buildah run "$container" pyspatavg doctor
for engine in native spatstat; do
    targets=$([ $engine = native ] || echo table1 table2 table3)
    for jobs in 1 2; do
        out="$work/$engine-$jobs"
        install -d -o 1000 "$out"
        # shellcheck disable=SC2086
        buildah run --volume "$out:/out" "$container" \
            pyspatavg reproduce $targets --out /out --engine $engine --jobs $jobs --check --quiet >"$work/log" ||
            { cat "$work/log"; exit 1; }
        sed -n '/^Against the stored run/,$p' "$work/log"
    done
    for table in "$work/$engine-1"/*.csv; do cmp "$table" "$work/$engine-2/${table##*/}"; done
    echo "$engine: the tables from 1 and 2 workers are byte-identical."
done
