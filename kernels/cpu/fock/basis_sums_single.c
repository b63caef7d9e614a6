#define SINGLE
#include "basis_sums.h"
