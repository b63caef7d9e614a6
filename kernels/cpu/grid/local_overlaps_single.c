#define SINGLE
#include "local_overlaps.h"
