#include "pir/wire.h"

#include <inttypes.h>
#include <string.h>

#include "base/encoding.h"

#define WIRE_VERSION 1
#define SECTION_VERSION 2 /* of a query only */
#define FLAG_TRIM 1

/* Offsets. Both headers start with three letters, the version and the scheme. */
enum {
    AT_VERSION = 3,
    AT_SCHEME = 4,
    AT_LIVE = 5,  /* of a query */
    AT_SHARE = 5, /* of an answer */
    AT_FLAGS = 6,
    AT_COLLUDE = 7,
    AT_WIDTH = 8,
    AT_MANIFEST = 12,
    AT_FIRST_CLASS = 44,
    AT_LAST_CLASS = 45,
};

static const uint8_t query_magic[AT_VERSION] = {'C', 'P', 'Q'};
static const uint8_t answer_magic[AT_VERSION] = {'C', 'P', 'A'};

static void write_start(uint8_t *out, const uint8_t *magic, const struct cpir_shape *shape)
{
    memcpy(out, magic, AT_VERSION);
    out[AT_VERSION] = WIRE_VERSION;
    out[AT_SCHEME] = shape->scheme->wire_id;
    out[AT_FLAGS] = shape->trim ? FLAG_TRIM : 0;
    out[AT_COLLUDE] = (uint8_t)shape->collude;
}

void cpir_query_header_write(uint8_t *out, const struct cpir_shape *shape, const uint8_t *manifest)
{
    write_start(out, query_magic, shape);
    out[AT_LIVE] = (uint8_t)shape->live;
    cpir_put_number(out + AT_WIDTH, 4, shape->width);
    memcpy(out + AT_MANIFEST, manifest, CPIR_QUERY_HEADER_SIZE - AT_MANIFEST);
    if (!shape->section.named)
        return;
    out[AT_VERSION] = SECTION_VERSION;
    out[AT_FIRST_CLASS] = shape->section.first_class;
    out[AT_LAST_CLASS] = shape->section.last_class;
}

bool cpir_plan_draw(struct cpir_plan *plan, const uint8_t *manifest,
                    const struct cpir_random *random, struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    if (!cpir_shape_check(shape, error))
        return false;
    size_t size = cpir_query_body_size(shape);
    for (unsigned i = 0; i < shape->live; i++) {
        if (!cpir_buffer_alloc(&plan->bodies[i], size, error))
            return false;
        memset(plan->bodies[i].data, 0, size);
        cpir_query_header_write(plan->bodies[i].data, shape, manifest);
        plan->queries[i] = plan->bodies[i].data + cpir_query_header_size(shape);
    }
    shape->scheme->ask(plan, random);
    return true;
}

static bool read_section(struct cpir_bytes body, struct cpir_section *section,
                         struct cpir_error *error)
{
    if (body.size < CPIR_SECTION_HEADER_SIZE)
        return CPIR_FAIL(error, "the query ends within its header");
    *section = (struct cpir_section){true, body.data[AT_FIRST_CLASS], body.data[AT_LAST_CLASS]};
    return section->first_class <= section->last_class ||
           CPIR_FAIL(error, "size classes %u to %u are no section", section->first_class,
                     section->last_class);
}

bool cpir_query_header_read(struct cpir_bytes body, struct cpir_shape *shape,
                            const uint8_t **manifest, struct cpir_error *error)
{
    const uint8_t *in = body.data;
    if (body.size < CPIR_QUERY_HEADER_SIZE || memcmp(in, query_magic, AT_VERSION) != 0)
        return CPIR_FAIL(error, "the body is not a cpirfs query");
    if (in[AT_VERSION] != WIRE_VERSION && in[AT_VERSION] != SECTION_VERSION)
        return CPIR_FAIL(error, "queries of version %u are not supported", in[AT_VERSION]);
    if ((in[AT_FLAGS] & ~FLAG_TRIM) != 0)
        return CPIR_FAIL(error, "the query has flags that are not supported");

    *shape = (struct cpir_shape){
        .live = in[AT_LIVE],
        .width = (uint32_t)cpir_get_number(in + AT_WIDTH, 4),
        .collude = in[AT_COLLUDE],
        .trim = in[AT_FLAGS] == FLAG_TRIM,
    };
    *manifest = in + AT_MANIFEST;
    if (in[AT_VERSION] == SECTION_VERSION && !read_section(body, &shape->section, error))
        return false;
    for (size_t i = 0; cpir_schemes[i] != NULL; i++)
        if (cpir_schemes[i]->wire_id == in[AT_SCHEME])
            shape->scheme = cpir_schemes[i];
    return shape->scheme != NULL || CPIR_FAIL(error, "scheme %u is not supported", in[AT_SCHEME]);
}

bool cpir_query_check(struct cpir_bytes body, const struct cpir_shape *shape,
                      struct cpir_error *error)
{
    if (!cpir_shape_check(shape, error))
        return false;
    uint64_t size = cpir_query_body_size(shape);
    if (body.size != size)
        return CPIR_FAIL(error, "the query has %zu bytes, not %" PRIu64, body.size, size);
    return shape->scheme->check_query == NULL ||
           shape->scheme->check_query(shape, body.data + cpir_query_header_size(shape), error);
}

void cpir_answer_header_write(uint8_t *out, const struct cpir_shape *shape, unsigned share)
{
    write_start(out, answer_magic, shape);
    out[AT_SHARE] = (uint8_t)share;
}

bool cpir_answer_check(struct cpir_bytes reply, const struct cpir_shape *shape, unsigned share,
                       size_t size, struct cpir_error *error)
{
    uint8_t expected[CPIR_ANSWER_HEADER_SIZE];
    cpir_answer_header_write(expected, shape, share);
    if (reply.size != sizeof expected + size)
        return CPIR_FAIL(error, "the answer has %zu bytes, not %zu", reply.size,
                         sizeof expected + size);
    if (memcmp(reply.data, expected, sizeof expected) != 0)
        return CPIR_FAIL(error, "the answer's header does not match the query");
    return true;
}
