#include "fitted_potentials.h"
