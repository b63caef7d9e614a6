#include "density.h"
