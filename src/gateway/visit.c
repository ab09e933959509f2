#include "gateway/visit.h"

#include <stdlib.h>

#include "gateway/confinement.h"
#include "store/location.h"

const char *cpir_visit_header(const struct cpir_visit *visit, const char *name)
{
    return MHD_lookup_connection_value(visit->connection, MHD_HEADER_KIND, name);
}

char *cpir_visit_argument(const struct cpir_visit *visit, const char *name)
{
    const char *value = NULL;
    if (MHD_lookup_connection_value_n(visit->connection, MHD_GET_ARGUMENT_KIND, name, strlen(name),
                                      &value, NULL) != MHD_YES)
        return NULL;
    char *text = cpir_copy_string(value != NULL ? value : "");
    if (cpir_percent_decode(text))
        return text;
    free(text);
    return NULL;
}

struct MHD_Response *cpir_response_empty(void)
{
    return MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT);
}

struct MHD_Response *cpir_response_of(char *text, size_t size)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE);
    if (response == NULL)
        free(text);
    return response;
}

enum MHD_Result cpir_visit_reply(const struct cpir_visit *visit, unsigned status, const char *type,
                                 struct MHD_Response *response)
{
    if (response == NULL)
        return MHD_NO;
    bool scripts = visit->allow_scripts ||
                   cpir_confines_scripts(cpir_visit_header(visit, MHD_HTTP_HEADER_USER_AGENT));
    bool ok = cpir_confine(response, type, scripts) &&
              (type == NULL ||
               MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type) == MHD_YES) &&
              MHD_queue_response(visit->connection, status, response) == MHD_YES;
    MHD_destroy_response(response);
    return ok ? MHD_YES : MHD_NO;
}

enum MHD_Result cpir_visit_refuse(const struct cpir_visit *visit, unsigned status,
                                  const struct cpir_error *error)
{
    char *text = cpir_format("%s\n", error->text);
    struct MHD_Response *response = cpir_response_of(text, strlen(text));
    if (response != NULL && status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, CPIR_GATEWAY_METHODS);
    return cpir_visit_reply(visit, status, "text/plain; charset=utf-8", response);
}

enum MHD_Result cpir_visit_fail(const struct cpir_visit *visit, unsigned status,
                                const char *message)
{
    struct cpir_error error;
    cpir_error_set(&error, "%s", message);
    return cpir_visit_refuse(visit, status, &error);
}
