/* The inside of a client, for the files of this folder only. */
#pragma once

#include "client/reading/client.h"
