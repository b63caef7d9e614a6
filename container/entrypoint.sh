#!/bin/sh
# Apptainer brings the user's home along, where the caches lie by default. Docker's home is lost with --rm,
# so there they go into the mounted working folder, one for each user.
set -eu
if [ -z "${APPTAINER_CONTAINER:-}${SINGULARITY_CONTAINER:-}" ]; then
    caches=${GPU_HIRSH_CACHE:-$PWD/.gpu_hirsh-cache-$(id -u)}
    mkdir -p "$caches" 2>/dev/null && [ -w "$caches" ] || caches=$(mktemp -d)
    export GPU_HIRSH_CACHE="$caches" CUPY_CACHE_DIR="${CUPY_CACHE_DIR:-$caches/cupy}"
    export MPLCONFIGDIR="${MPLCONFIGDIR:-$caches/matplotlib}" CUDA_CACHE_PATH="${CUDA_CACHE_PATH:-$caches/cuda}"
fi
exec gpu-hirsh "$@"
