#include "applied_potentials.h"
