"""A batch on GPU nodes through SLURM:  python slurm_batch.py HOST FILE...

HOST is this machine's address on the cluster's internal network, where the workers reach the scheduler.
"""

import sys

from dask_jobqueue import SLURMCluster

import gpu_hirsh

if __name__ == "__main__":
    host, *files = sys.argv[1:]
    with SLURMCluster(
        queue="gpu",
        cores=1,  # one task at a time for each GPU ...
        job_cpu=16,  # ... with these cores for the SCF and the integrals
        memory="64GB",
        walltime="04:00:00",
        job_extra_directives=["--gres=gpu:1"],
        job_script_prologue=[
            "export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OPENBLAS_NUM_THREADS=$SLURM_CPUS_PER_TASK",
        ],
        nanny=False,  # it would set the thread counts back to one
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options={
            "host": host,
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            "worker_ttl": "4h",
        },
    ) as cluster:
        cluster.scale(jobs=min(4, len(files)))
        items = gpu_hirsh.analyse(files, out="results", scheduler=cluster.scheduler_address)
    sys.exit(any(item.error for item in items))
