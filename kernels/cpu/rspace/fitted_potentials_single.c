#define SINGLE
#include "fitted_potentials.h"
