// A tile's moments, which cuBLAS has summed over each run of its points, added up in double precision:
//
//     moments[functions[P]][columns[x]] += sum_run parts[run][P][x]
//
// One thread is one (P, x), and no two share a moment.
//
// One flop for each number read. Bound by DRAM.

extern "C" __global__ void add_moments(const real *__restrict__ parts,     // [nrun, nfunction, nproduct]
                                       const int *__restrict__ functions,  // [nfunction]
                                       const int *__restrict__ columns,    // [nproduct]
                                       double *__restrict__ moments,       // [*, ncolumn]
                                       Index nfunction, Index nproduct, Index ncolumn, int nrun)
{
    const Index element = thread_index();
    if (element >= nfunction * nproduct) {
        return;
    }
    double sum = 0;
    for (int run = 0; run < nrun; run++) {
        sum += parts[run * nfunction * nproduct + element];
    }
    moments[functions[element / nproduct] * ncolumn + columns[element % nproduct]] += sum;
}
