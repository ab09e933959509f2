#include "gateway/request.h"

#include <ctype.h>
#include <stdlib.h>

#include "gateway/confinement.h"
#include "store/location.h"

struct header {
    const char *name;
    char *value;
    size_t length, capacity;
};

static enum MHD_Result join_line(void *context, enum MHD_ValueKind kind, const char *name,
                                 const char *line)
{
    (void)kind;
    struct header *header = context;
    if (strcasecmp(name, header->name) != 0)
        return MHD_YES;
    size_t length = strlen(line);
    while (length > 0 && isblank((unsigned char)line[length - 1]))
        length--;
    const char *comma = header->value != NULL ? ", " : "";
    size_t room = strlen(comma) + length + 1;
    header->value = cpir_grow(header->value, &header->capacity, header->length + room, 1);
    snprintf(header->value + header->length, room, "%s%.*s", comma, (int)length, line);
    header->length += room - 1;
    return MHD_YES;
}

char *cpir_web_request_header(const struct cpir_web_request *request, const char *name)
{
    struct header header = {.name = name};
    MHD_get_connection_values(request->connection, MHD_HEADER_KIND, join_line, &header);
    return header.value;
}

bool cpir_web_request_has_header(const struct cpir_web_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name) != NULL;
}

/* Every browser says "Gecko/" or "like Gecko". Many a program says "Mozilla". */
bool cpir_web_request_is_from_browser(const struct cpir_web_request *request)
{
    return request->user_agent != NULL && strstr(request->user_agent, "Gecko") != NULL;
}

char *cpir_web_request_argument(const struct cpir_web_request *request, const char *name)
{
    const char *value = NULL;
    if (MHD_lookup_connection_value_n(request->connection, MHD_GET_ARGUMENT_KIND, name,
                                      strlen(name), &value, NULL) != MHD_YES)
        return NULL;
    char *text = cpir_copy_string(value != NULL ? value : "");
    if (cpir_percent_decode(text))
        return text;
    free(text);
    return NULL;
}

struct MHD_Response *cpir_response_of(char *text, size_t size)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE);
    if (response == NULL)
        free(text);
    return response;
}

struct MHD_Response *cpir_response_of_text(const char *text)
{
    return cpir_response_of(cpir_copy_string(text), strlen(text));
}

enum MHD_Result cpir_web_request_reply(const struct cpir_web_request *request, unsigned status,
                                       const char *type, struct MHD_Response *response)
{
    if (response == NULL)
        return MHD_NO;
    bool scripts =
        request->allow_scripts || cpir_confines_scripts(request->user_agent, request->host);
    bool ok = cpir_confine(response, type, request->host, scripts) &&
              (type == NULL ||
               MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type) == MHD_YES) &&
              MHD_queue_response(request->connection, status, response) == MHD_YES;
    MHD_destroy_response(response);
    return ok ? MHD_YES : MHD_NO;
}

enum MHD_Result cpir_web_request_refuse(const struct cpir_web_request *request, unsigned status,
                                        const struct cpir_error *error)
{
    char *text = cpir_format("%s\n", error->text);
    struct MHD_Response *response = cpir_response_of(text, strlen(text));
    if (response != NULL && status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, CPIR_GATEWAY_METHODS);
    return cpir_web_request_reply(request, status, "text/plain; charset=utf-8", response);
}

enum MHD_Result cpir_web_request_fail(const struct cpir_web_request *request, unsigned status,
                                      const char *message)
{
    struct cpir_error error;
    cpir_error_set(&error, "%s", message);
    return cpir_web_request_refuse(request, status, &error);
}
