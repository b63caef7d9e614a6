#define SINGLE
#include "ascent.h"
