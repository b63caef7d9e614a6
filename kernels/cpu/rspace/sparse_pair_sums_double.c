#include "sparse_pair_sums.h"
