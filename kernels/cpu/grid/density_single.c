#define SINGLE
#include "density.h"
