#include "gateway/webdav.h"

#include <stdlib.h>

#include "gateway/properties.h"

#define XML "application/xml; charset=utf-8"
#define BLOCK (64 * CPIR_KIB)
#define FINITE_DEPTH_ERROR                                                                         \
    CPIR_XML_START "<D:error xmlns:D=\"DAV:\"><D:propfind-finite-depth/></D:error>\n"

/* Written as it is sent, so that a large directory takes no memory. */
struct multistatus {
    struct cpir_propfind propfind;
    struct cpir_generation *generation;
    struct cpir_256 public_key;
    char *path;
    uint32_t *trail; /* the nodes along `path`, the root first and its own last */
    size_t trail_length;
    size_t entries; /* to tell of */
    size_t next;
    bool omits_own;
    bool started, ended;
    char *text;
    size_t size, sent;
};

static void multistatus_free(void *context)
{
    struct multistatus *reply = context;
    cpir_propfind_free(&reply->propfind);
    cpir_generation_release(reply->generation);
    free(reply->path);
    free(reply->trail);
    free(reply->text);
    free(reply);
}

static void find_trail(struct multistatus *reply)
{
    size_t length = strlen(reply->path);
    reply->trail = cpir_alloc(length + 2, sizeof *reply->trail);
    reply->trail[reply->trail_length++] = CPIR_ROOT;
    for (size_t end = 1; end <= length; end++) {
        if (end < length && reply->path[end] != '/')
            continue;
        struct cpir_error error;
        CPIR_FREED char *start = cpir_format("%.*s", (int)end, reply->path);
        reply->trail_length += cpir_catalog_resolve(&reply->generation->catalog, start, true,
                                                    &reply->trail[reply->trail_length], &error);
    }
}

/* WebDAV has no symlinks, so each stands for its target. One without a target is left out, and so
 * is a way back to where the client has been, which it would follow for ever. */
static void put_entry(FILE *out, const struct multistatus *reply, const struct cpir_entry *entry)
{
    const struct cpir_catalog *catalog = &reply->generation->catalog;
    CPIR_FREED char *path = cpir_web_path_join(reply->path, cpir_entry_name(catalog, entry));
    uint32_t node = entry->node;
    struct cpir_error error;
    if (S_ISLNK(catalog->nodes[node].mode) &&
        !cpir_catalog_resolve(catalog, path, true, &node, &error))
        return;
    for (size_t i = 0; i < reply->trail_length; i++)
        if (reply->trail[i] == node)
            return;
    cpir_put_properties(out, &reply->propfind,
                        &(struct cpir_resource){path, &catalog->nodes[node], &reply->public_key});
}

static bool write_more(struct multistatus *reply)
{
    const struct cpir_catalog *catalog = &reply->generation->catalog;
    const struct cpir_node *own = &catalog->nodes[reply->trail[reply->trail_length - 1]];
    free(reply->text);
    reply->text = NULL;
    reply->sent = 0;
    FILE *out = open_memstream(&reply->text, &reply->size);
    if (out == NULL)
        return false;
    if (!reply->started)
        fputs(CPIR_MULTISTATUS_START, out);
    if (!reply->started && !reply->omits_own)
        cpir_put_properties(out, &reply->propfind,
                            &(struct cpir_resource){reply->path, own, &reply->public_key});
    reply->started = true;
    while (reply->next < reply->entries && ftell(out) < (long)BLOCK)
        put_entry(out, reply, cpir_entry_at(catalog, own, reply->next++));
    reply->ended = reply->next == reply->entries;
    if (reply->ended)
        fputs(CPIR_MULTISTATUS_END, out);
    return fclose(out) == 0;
}

static ssize_t give_text(void *context, uint64_t at, char *out, size_t room)
{
    (void)at;
    struct multistatus *reply = context;
    if (reply->sent == reply->size && reply->ended)
        return MHD_CONTENT_READER_END_OF_STREAM;
    if (reply->sent == reply->size && !write_more(reply))
        return MHD_CONTENT_READER_END_WITH_ERROR;
    room = cpir_min(room, reply->size - reply->sent);
    memcpy(out, reply->text + reply->sent, room);
    reply->sent += room;
    return (ssize_t)room;
}

struct depth {
    enum {
        OWN,
        ENTRIES,
        WHOLE_TREE
    } reach;
    bool omits_own; /* Windows asks for that with ",noroot" */
};

static bool find_depth(const struct cpir_web_request *request, struct depth *depth)
{
    static const char *const names[] = {[OWN] = "0", [ENTRIES] = "1", [WHOLE_TREE] = "infinity"};
    CPIR_FREED char *header = cpir_web_request_header(request, MHD_HTTP_HEADER_DEPTH);
    *depth = (struct depth){WHOLE_TREE, false};
    if (header == NULL)
        return true;
    size_t length = strcspn(header, ", \t");
    const char *rest = header + length + strspn(header + length, ", \t");
    depth->omits_own = strcasecmp(rest, "noroot") == 0;
    for (depth->reach = OWN; depth->reach <= WHOLE_TREE; depth->reach++)
        if (length == strlen(names[depth->reach]) &&
            strncasecmp(header, names[depth->reach], length) == 0)
            return depth->omits_own || *rest == '\0';
    return false;
}

enum MHD_Result cpir_reply_propfind(const struct cpir_web_request *request, uint32_t node,
                                    struct cpir_bytes body)
{
    const struct cpir_node *own = &request->generation->catalog.nodes[node];
    struct depth depth;
    if (!find_depth(request, &depth))
        return cpir_web_request_fail(request, MHD_HTTP_BAD_REQUEST, "Depth is 0, 1 or 1,noroot");
    if (depth.reach == WHOLE_TREE && S_ISDIR(own->mode))
        return cpir_web_request_reply(request, MHD_HTTP_FORBIDDEN, XML,
                                      cpir_response_of_text(FINITE_DEPTH_ERROR));

    struct multistatus *reply = cpir_alloc(1, sizeof *reply);
    reply->generation = cpir_generation_hold(request->generation);
    reply->public_key = cpir_client_config(request->client)->drive.public_key;
    reply->path = cpir_copy_string(request->target.path);
    reply->omits_own = depth.omits_own;
    if (S_ISDIR(own->mode) && depth.reach == ENTRIES)
        reply->entries = own->directory.entry_count;
    find_trail(reply);
    struct cpir_error error;
    if (!cpir_propfind_parse(body, &reply->propfind, &error)) {
        multistatus_free(reply);
        return cpir_web_request_refuse(request, MHD_HTTP_BAD_REQUEST, &error);
    }
    struct MHD_Response *response = MHD_create_response_from_callback(
        MHD_SIZE_UNKNOWN, BLOCK, give_text, reply, multistatus_free);
    if (response == NULL)
        multistatus_free(reply);
    return cpir_web_request_reply(request, MHD_HTTP_MULTI_STATUS, XML, response);
}

enum MHD_Result cpir_reply_options(const struct cpir_web_request *request)
{
    struct MHD_Response *response = cpir_response_of_text("");
    if (response != NULL) {
        MHD_add_response_header(response, MHD_HTTP_HEADER_DAV, "1");
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, CPIR_GATEWAY_METHODS);
    }
    return cpir_web_request_reply(request, MHD_HTTP_OK, NULL, response);
}
