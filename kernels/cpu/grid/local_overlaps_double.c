#include "local_overlaps.h"
