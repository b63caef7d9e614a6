#include "basis_sums.h"
