"""The cuBLAS and cuSOLVER calls that CuPy makes for us, in NumPy and SciPy. Their matrices are by columns."""

import ctypes

import numpy as np
import scipy.linalg

DTYPES = {0: np.float32, 1: np.float64}  # CUDA_R_32F, CUDA_R_64F
UPPER = 1


def _matrix(address, rows, columns, stride, dtype=np.float64, transposed=False):
    if transposed:
        return _matrix(address, columns, rows, stride, dtype).T
    assert stride >= max(1, rows), "cuBLAS would refuse this leading dimension"
    size = np.dtype(dtype).itemsize
    memory = (ctypes.c_char * (size * (stride * max(columns - 1, 0) + rows))).from_address(address)
    return np.ndarray((rows, columns), dtype, memory, 0, (size, size * stride))


class Libraries:
    """Everything here runs on the default stream, which is the only one that we give such work."""

    def __init__(self, device):
        self.device = device

    def _call(self, name, flops, work, dtype=np.float64):
        self.device.launches[name] += 1
        self.device.counts[f"flops in {np.dtype(dtype)}"] += flops
        self.device.submit(0, name, work)

    def _products(self, turns, sizes, strides, dtype, addresses, count=1):
        m, n, k = sizes

        def work():
            for a, b, c in addresses():
                left, right = (
                    _matrix(a, m, k, strides[0], dtype, turns[0]),
                    _matrix(b, k, n, strides[1], dtype, turns[1]),
                )
                _matrix(c, m, n, strides[2], dtype)[:] = left @ right

        self._call("gemm", 2 * m * n * k * count, work, dtype)

    def gemm(self, _, ta, tb, m, n, k, _one, a, kind, lda, b, _b, ldb, _zero, c, _c, ldc, *_rest):
        self._products((ta, tb), (m, n, k), (lda, ldb, ldc), DTYPES[kind], lambda: [(a, b, c)])

    def strided(self, _, ta, tb, m, n, k, _one, a, kind, lda, sa, b, _b, ldb, sb, _zero, c, _c, ldc, sc, count, *_rest):
        size = np.dtype(DTYPES[kind]).itemsize
        addresses = [(a + size * i * sa, b + size * i * sb, c + size * i * sc) for i in range(count)]
        self._products((ta, tb), (m, n, k), (lda, ldb, ldc), DTYPES[kind], lambda: addresses, count)

    def batched(self, dtype, _, ta, tb, m, n, k, _one, a, lda, b, ldb, _zero, c, ldc, count):
        tables = [(ctypes.c_ssize_t * count).from_address(table) for table in (a, b, c)]
        self._products((ta, tb), (m, n, k), (lda, ldb, ldc), dtype, lambda: zip(*tables), count)

    def trsm(self, _, side, fill, turn, unit, m, n, _one, a, lda, b, ldb):
        assert not side and not unit
        triangle, right = _matrix(a, m, m, lda), _matrix(b, m, n, ldb)
        self._call(
            "trsm",
            m * m * n,
            lambda: np.copyto(
                right, scipy.linalg.solve_triangular(triangle, right, turn, fill != UPPER, check_finite=False)
            ),
        )

    def potrf(self, _, fill, n, a, lda, _work, _size, status):
        def work():
            matrix = _matrix(a, n, n, lda)
            matrix[:], ctypes.c_int.from_address(status).value = scipy.linalg.lapack.dpotrf(
                matrix, fill != UPPER, clean=0
            )

        self._call("potrf", n**3 // 3, work)

    def argsort(self, dtype, order, keys, _rows, shape, *_rest):
        """Thrust's, which is compiled into CuPy's wheel. It sorts by each byte of the keys in turn."""
        (count,) = shape

        def work():
            unsorted = _matrix(keys, count, 1, count, dtype)[:, 0]
            _matrix(order, count, 1, count, np.int64)[:, 0] = np.argsort(unsorted, kind="stable")

        self.device.counts["bytes swept"] += 2 * count * (np.dtype(dtype).itemsize + 8) * np.dtype(dtype).itemsize
        self._call("argsort", 0, work)

    def syevd(self, _, _params, _vectors, fill, n, kind, a, lda, _kind, w, *rest):
        def work():
            matrix = _matrix(a, n, n, lda, DTYPES[kind])
            _matrix(w, n, 1, n, DTYPES[kind])[:, 0], matrix[:] = np.linalg.eigh(matrix, "U" if fill == UPPER else "L")
            ctypes.c_int.from_address(rest[-1]).value = 0

        self.device.counts["bytes swept"] += (
            n**3 * np.dtype(DTYPES[kind]).itemsize // 6
        )  # on its way to three diagonals
        self._call("syevd", 14 * n**3 // 3, work, DTYPES[kind])
