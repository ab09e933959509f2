/* Building and printing the objects of --json. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/units.h"

/* JSON is Unicode, so text that is not UTF-8 is escaped as by `cpir_print_escaped`. NULL is null.
 */
json_t *cpir_json_string(const char *text);

void cpir_json_text(json_t *object, const char *name, const char *text);
void cpir_json_count(json_t *object, const char *name, uint64_t count);
void cpir_json_real(json_t *object, const char *name, double value);
void cpir_json_flag(json_t *object, const char *name, bool flag);

/* A member as put there above; 0 or "" if it is missing. */
uint64_t cpir_json_get_count(const json_t *object, const char *name);
double cpir_json_get_real(const json_t *object, const char *name);
struct cpir_label cpir_json_get_size(const json_t *object, const char *name);
const char *cpir_json_get_text(const json_t *object, const char *name);

/* On stdout, and in ASCII, so that no name can steer a terminal. */
void cpir_json_print(const json_t *value);
