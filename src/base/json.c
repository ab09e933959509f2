#include "base/json.h"

#include "base/memory.h"
#include "base/text.h"

json_t *cpir_json_string(const char *text)
{
    json_t *exact = text == NULL ? json_null() : json_string(text);
    if (exact != NULL)
        return exact;
    CPIR_FREED char *escaped = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&escaped, &size);
    if (stream == NULL)
        return NULL;
    cpir_print_escaped(stream, text);
    return fclose(stream) == 0 ? json_string(escaped) : NULL;
}

void cpir_json_text(json_t *object, const char *name, const char *text)
{
    json_object_set_new(object, name, cpir_json_string(text));
}

void cpir_json_count(json_t *object, const char *name, uint64_t count)
{
    json_object_set_new(object, name, json_integer((json_int_t)count));
}

void cpir_json_real(json_t *object, const char *name, double value)
{
    json_object_set_new(object, name, json_real(value));
}

void cpir_json_flag(json_t *object, const char *name, bool flag)
{
    json_object_set_new(object, name, json_boolean(flag));
}

uint64_t cpir_json_get_count(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

double cpir_json_get_real(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

struct cpir_label cpir_json_get_size(const json_t *object, const char *name)
{
    return cpir_size_text(cpir_json_get_count(object, name));
}

const char *cpir_json_get_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text != NULL ? text : "";
}

void cpir_json_print(const json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
    putchar('\n');
}
