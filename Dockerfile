# The CUDA libraries come with the cuda12 extra, so the small base image is enough.
FROM nvidia/cuda:12.6.3-base-ubuntu24.04

RUN apt-get update \
 && apt-get install -y --no-install-recommends python3 python3-venv gcc libc6-dev \
 && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE /src/
COPY gpu_hirsh /src/gpu_hirsh
COPY kernels /src/kernels
RUN python3 -m venv /opt/venv \
 && /opt/venv/bin/pip install --no-cache-dir "/src[cuda12,files,report,batch]"

# Caches go where any user may write.
ENV PATH=/opt/venv/bin:$PATH GPU_HIRSH_CACHE=/tmp/gpu_hirsh CUPY_CACHE_DIR=/tmp/cupy MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /data
ENTRYPOINT ["gpu-hirsh"]
CMD ["info"]
