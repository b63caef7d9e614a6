#include "ascent.h"
