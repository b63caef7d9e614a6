#!/bin/sh
# Usage: install.sh SOURCE VENV. Installs the package with its extras and gpu4pyscf, and lists CUDA's folders of libraries.
set -eu
python3 -m venv "$2"
"$2/bin/pip" install --no-cache-dir "$1[cuda12,files,report,batch,dispersion,parquet]" 'gpu4pyscf-cuda12x>=1.8,<2'
# gpu4pyscf loads cuBLAS by a name that NVIDIA's wheels lack, and looks for the others on the system's path.
for library in "$2"/lib/python3*/site-packages/nvidia/cublas/lib/libcublas.so.12; do
    ln -sf libcublas.so.12 "${library%.12}"
done
find "$2" -type d -path '*/nvidia/*/lib' >"$2/cuda-libraries.conf"
