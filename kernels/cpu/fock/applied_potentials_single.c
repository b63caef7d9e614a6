#define SINGLE
#include "applied_potentials.h"
