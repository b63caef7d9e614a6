"""How a job will be done. Every choice of route, grid, cut and precision is made here, once, before any work."""
