#!/bin/sh
# Usage: install.sh SOURCE VENV. Installs the package with its extras, and gpu4pyscf with the cuTENSOR that it recommends.
set -eu
python3 -m venv "$2"
"$2/bin/pip" install --no-cache-dir "$1[cuda12,files,report,batch,dispersion,parquet]" \
    'gpu4pyscf-cuda12x>=1.8,<2' 'cutensor-cu12>=2.3,<3'
# A script that imports gpu4pyscf itself needs cuBLAS by a name that NVIDIA's wheels lack, and the others on the system's path.
for library in "$2"/lib/python3*/site-packages/nvidia/cublas/lib/libcublas.so.12; do
    ln -sf libcublas.so.12 "${library%.12}"
done
find "$2" -type d \( -path '*/nvidia/*/lib' -o -path '*/cutensor/lib' \) >"$2/cuda-libraries.conf"
