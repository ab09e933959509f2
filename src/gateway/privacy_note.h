/* The part of a directory's page that says how private reading is now. */
#pragma once

#include <stdio.h>

#include "client/reading/client.h"

void cpir_put_privacy_note(FILE *out, struct cpir_client *client);
