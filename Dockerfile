# The CUDA libraries come with the cuda12 extra, so the small base image is enough.
FROM nvidia/cuda:12.6.3-base-ubuntu24.04

# Ubuntu's archive drops old versions, so pinning them would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install -y --no-install-recommends python3 python3-venv gcc libc6-dev \
 && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE /src/
COPY gpu_hirsh /src/gpu_hirsh
COPY kernels /src/kernels
COPY container /src/container
RUN sh /src/container/install.sh /src /opt/venv \
 && cp /opt/venv/cuda-libraries.conf /etc/ld.so.conf.d/ \
 && ldconfig

ENV PATH=/opt/venv/bin:$PATH
WORKDIR /data
ENTRYPOINT ["sh", "/src/container/entrypoint.sh"]
CMD ["info"]
