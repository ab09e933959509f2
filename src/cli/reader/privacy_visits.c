#include "cli/reader/privacy_visits.h"

#include <stdlib.h>

bool cpir_user_lists_find(struct cpir_user_lists *lists, const struct cpir_catalog *catalog,
                          json_t *given, struct cpir_error *error)
{
    lists->of = cpir_alloc(json_object_size(given), sizeof *lists->of);
    for (void *at = json_object_iter(given); at != NULL; at = json_object_iter_next(given, at)) {
        const char *path = json_object_iter_key(at);
        const json_t *others = json_object_iter_value(at);
        CPIR_NAMED_FILES named = {0};
        bool ok = cpir_name_files(&named, catalog, path, error);
        for (size_t i = 0; ok && i < json_array_size(others); i++)
            ok = cpir_name_files(&named, catalog, json_string_value(json_array_get(others, i)),
                                 error);
        if (!ok) {
            cpir_error_add_line(error, "Give paths as the drive has them, from its root.");
            return CPIR_FAIL_IN(error, "--lists");
        }
        lists->of[lists->count++] = (struct cpir_user_list){path, cpir_list_of_named(&named)};
    }
    return true;
}

void cpir_user_lists_free(struct cpir_user_lists *lists)
{
    for (size_t i = 0; i < lists->count; i++)
        cpir_list_free(&lists->of[i].files);
    free(lists->of);
}

static struct cpir_visit_groups group_lists(const struct cpir_anonymity *anonymity,
                                            const struct cpir_user_lists *lists)
{
    struct cpir_visit_groups visits = {0};
    for (size_t i = 0; i < lists->count; i++) {
        struct cpir_list files = lists->of[i].files;
        struct cpir_visit_look look = cpir_look_of_list(anonymity, files.nodes, files.count);
        look.id = (uint32_t)i;
        cpir_visit_groups_add(&visits, look);
    }
    cpir_visit_groups_finish(&visits);
    return visits;
}

static struct cpir_visit_groups group_web_pages(const struct cpir_anonymity *anonymity)
{
    struct cpir_visit_groups visits = {0};
    cpir_group_web_pages(anonymity, UINT64_MAX, &visits);
    return visits;
}

static json_t *describe_traffic(const struct cpir_visit_look *look)
{
    json_t *item = json_object();
    json_object_set_new(item, "batch",
                        look->batch > 0 ? json_integer((json_int_t)look->batch) : json_null());
    cpir_json_count(item, "retrievals", look->cost.retrievals);
    cpir_json_count(item, "download", look->cost.down);
    return item;
}

static json_t *describe_visit(const struct cpir_visit_look *look)
{
    json_t *item = describe_traffic(look);
    cpir_json_count(item, "files", look->files);
    cpir_json_count(item, "stored_bytes", look->stored);
    return item;
}

static void add_visit(json_t *each, const struct cpir_visit_look *look, const char *path)
{
    json_t *item = describe_visit(look);
    cpir_json_text(item, "path", path);
    cpir_json_count(item, "hides_among", look->hides_among);
    json_array_append_new(each, item);
}

static json_t *describe_groups(const struct cpir_visit_groups *visits)
{
    json_t *groups = json_array();
    for (size_t i = 0; i < visits->count; i += visits->of[i].hides_among) {
        const struct cpir_visit_look *first = &visits->of[i],
                                     *last = first + first->hides_among - 1;
        json_t *item = describe_traffic(last);
        cpir_json_count(item, "smallest", first->stored);
        cpir_json_count(item, "largest", last->stored);
        cpir_json_count(item, "visits", first->hides_among);
        json_array_append_new(groups, item);
    }
    return groups;
}

/* Takes over `each`, without which it is only a summary. */
static json_t *describe_visits(const struct cpir_visit_groups *visits, json_t *each)
{
    if (visits->count == 0) {
        json_decref(each);
        return json_null();
    }
    json_t *object = json_object();
    cpir_json_count(object, "visits", visits->count);
    cpir_json_count(object, "visits_given_away", visits->given_away);
    cpir_json_real(object, "guess_rate", (double)visits->groups / (double)visits->count);
    cpir_json_count(object, "mean_download", visits->download / visits->count);
    if (each != NULL) {
        json_object_set_new(object, "groups", describe_groups(visits));
        json_object_set_new(object, "each", each);
    }
    return object;
}

static json_t *each_web_page(const struct cpir_catalog *catalog,
                             const struct cpir_visit_groups *pages,
                             const struct cpir_named_files *named)
{
    CPIR_FREED size_t *places = cpir_alloc(catalog->node_count, sizeof *places); /* plus 1 */
    for (size_t i = 0; i < pages->count; i++)
        places[pages->of[i].id] = i + 1;
    json_t *each = json_array();
    for (size_t i = 0; i < named->count; i++) {
        size_t *place = &places[named->of[i].node];
        if (*place > 0)
            add_visit(each, &pages->of[*place - 1], named->of[i].path);
        *place = 0;
    }
    return each;
}

static json_t *each_list(const struct cpir_visit_groups *visits,
                         const struct cpir_user_lists *lists)
{
    json_t *each = json_array();
    for (size_t i = 0; i < visits->count; i++)
        add_visit(each, &visits->of[i], lists->of[visits->of[i].id].path);
    return each;
}

void cpir_put_visits(json_t *object, const struct cpir_anonymity *anonymity,
                     const struct cpir_user_lists *lists, const struct cpir_named_files *named)
{
    CPIR_VISIT_GROUPS pages = group_web_pages(anonymity);
    CPIR_VISIT_GROUPS listed = group_lists(anonymity, lists);
    json_object_set_new(
        object, "web_pages",
        describe_visits(&pages,
                        named != NULL ? each_web_page(anonymity->catalog, &pages, named) : NULL));
    json_object_set_new(object, "lists",
                        describe_visits(&listed, named != NULL ? each_list(&listed, lists) : NULL));
}

static uint64_t count_alike(const struct cpir_visit_groups *visits, uint64_t mark)
{
    uint64_t count = 0;
    for (size_t i = 0; i < visits->count; i++)
        count += visits->of[i].mark == mark;
    return count;
}

json_t *cpir_describe_together(const struct cpir_anonymity *anonymity,
                               const struct cpir_user_lists *lists,
                               const struct cpir_named_files *named)
{
    CPIR_LIST files = cpir_list_of_named(named);
    struct cpir_visit_look look = cpir_look_of_list(anonymity, files.nodes, files.count);
    CPIR_VISIT_GROUPS pages = group_web_pages(anonymity);
    CPIR_VISIT_GROUPS listed = group_lists(anonymity, lists);
    uint64_t like_files = 0;
    for (uint32_t node = 0; node < anonymity->catalog->node_count; node++)
        like_files += S_ISREG(anonymity->catalog->nodes[node].mode) &&
                      cpir_look_of_list(anonymity, &node, 1).mark == look.mark;
    json_t *item = describe_visit(&look);
    cpir_json_count(item, "like_files", like_files);
    cpir_json_count(item, "like_web_pages", count_alike(&pages, look.mark));
    cpir_json_count(item, "like_lists", count_alike(&listed, look.mark));
    return item;
}
