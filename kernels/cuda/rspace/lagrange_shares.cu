// The Lagrange polynomials of a box's nodes on its points:  shares[(i, j, k)][g] = L_i(x_g) L_j(y_g) L_k(z_g).
//
// One thread is one point and one i (blockIdx.y). Each L is a product over the other nodes, which loses no digits.
//
// About 3 flops for each node along an edge and each value written. Bound by DRAM writes.

// nodes[0] are the nodes, and nodes[1] one over each one's product.
__device__ inline real lagrange(const real *nodes, int order, int node, real x)
{
    real value = nodes[order + node];
    for (int other = 0; other < order; other++) {
        value *= other == node ? 1 : x - nodes[other];
    }
    return value;
}

extern "C" __global__ void lagrange_shares(const double *__restrict__ points,  // [npoint, 3]
                                           const double *__restrict__ box,     // [2, 3]
                                           const real *__restrict__ nodes,     // [2, order]
                                           real *__restrict__ shares,          // [order, order, order, npoint]
                                           Index npoint, int order)
{
    const Index point = thread_index();
    if (point >= npoint) {
        return;
    }
    real x[3];
#pragma unroll
    for (int axis = 0; axis < 3; axis++) {
        x[axis] = (points[3 * point + axis] - box[axis]) / box[3 + axis];
    }
    const real first = lagrange(nodes, order, blockIdx.y, x[0]);
    for (int j = 0; j < order; j++) {
        const real both = first * lagrange(nodes, order, j, x[1]);
        for (int k = 0; k < order; k++) {
            shares[((blockIdx.y * order + j) * order + k) * npoint + point] = both * lagrange(nodes, order, k, x[2]);
        }
    }
}
