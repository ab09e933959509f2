#include "renames.h"

#include <stdlib.h>

#include "identity.h"

#define MOST_VOTES 16 /* an entry that more new directories have says little of any */

/* A hash of something by which a new node can be recognised. */
struct feature {
    uint64_t hash;
    uint32_t node;
    uint32_t used; /* in the first of equal hashes: how many of them are known to be taken */
};

struct search {
    const struct cpir_catalog *before, *after;
    uint32_t *now;   /* by node of `before` */
    bool *taken;     /* by node of `after` */
    uint32_t *votes; /* likewise; zero between uses */
    struct feature *features;
    size_t feature_count, feature_capacity;
};

static uint64_t hash_of_node(const struct cpir_catalog *catalog, uint32_t index)
{
    struct timespec mtime = catalog->nodes[index].mtime;
    uint64_t hash = identity_mix(identity_of(catalog, index).version, (uint64_t)mtime.tv_sec);
    return identity_mix(hash, (uint64_t)mtime.tv_nsec);
}

static uint64_t hash_of_entry(const struct cpir_catalog *catalog, const struct cpir_entry *entry)
{
    return identity_mix_text(hash_of_node(catalog, entry->node), cpir_entry_name(catalog, entry));
}

static void add_feature(struct search *search, uint64_t hash, uint32_t node)
{
    search->features = cpir_grow(search->features, &search->feature_capacity,
                                 search->feature_count + 1, sizeof *search->features);
    search->features[search->feature_count++] = (struct feature){.hash = hash, .node = node};
}

static int by_hash(const void *left, const void *right)
{
    const struct feature *a = left, *b = right;
    return a->hash != b->hash ? cpir_compare(a->hash, b->hash) : cpir_compare(a->node, b->node);
}

static void index_new_nodes(struct search *search)
{
    const struct cpir_catalog *after = search->after;
    for (uint32_t index = 0; index < after->node_count; index++) {
        const struct cpir_node *node = &after->nodes[index];
        if (search->taken[index])
            continue;
        add_feature(search, hash_of_node(after, index), index);
        for (size_t i = 0; S_ISDIR(node->mode) && i < node->directory.entry_count; i++)
            add_feature(search, hash_of_entry(after, cpir_entry_at(after, node, i)), index);
    }
    if (search->feature_count > 0)
        qsort(search->features, search->feature_count, sizeof *search->features, by_hash);
}

static size_t first_with(const struct search *search, uint64_t hash)
{
    size_t low = 0, high = search->feature_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (search->features[middle].hash < hash)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool has_hash(const struct search *search, size_t place, uint64_t hash)
{
    return place < search->feature_count && search->features[place].hash == hash;
}

/* Pairs two nodes, if both are free and they have the same type and content. */
static void pair(struct search *search, uint32_t old, uint32_t new)
{
    if (new != CPIR_NO_NODE && search->now[old] == CPIR_NO_NODE && !search->taken[new] &&
        identity_of(search->before, old).version == identity_of(search->after, new).version) {
        search->now[old] = new;
        search->taken[new] = true;
    }
}

/* The directory's own time counts as half of its entries: all of them may have been edited. */
static uint32_t find_directory(struct search *search, uint32_t index)
{
    const struct cpir_catalog *before = search->before;
    const struct cpir_node *directory = &before->nodes[index];
    uint32_t count = directory->directory.entry_count, needed = count / 2 + (count % 2 || !count);
    CPIR_FREED uint32_t *voted = NULL;
    size_t voted_count = 0, voted_capacity = 0;
    for (uint32_t i = 0; i <= count; i++) {
        uint64_t hash = i == count ? hash_of_node(before, index)
                                   : hash_of_entry(before, cpir_entry_at(before, directory, i));
        size_t first = first_with(search, hash);
        for (size_t at = first; at < first + MOST_VOTES && has_hash(search, at, hash); at++) {
            uint32_t candidate = search->features[at].node;
            if (search->votes[candidate] == 0) {
                voted = cpir_grow(voted, &voted_capacity, voted_count + 1, sizeof *voted);
                voted[voted_count++] = candidate;
            }
            search->votes[candidate] += i == count ? needed : 1;
        }
    }
    uint32_t best = CPIR_NO_NODE;
    for (size_t i = 0; i < voted_count; i++) {
        if (!search->taken[voted[i]] && search->votes[voted[i]] >= needed) {
            best = voted[i];
            needed = search->votes[best] + 1;
        }
        search->votes[voted[i]] = 0;
    }
    return best;
}

/* Parents come before their children, and take them along. */
static void pair_directories(struct search *search)
{
    const struct cpir_catalog *before = search->before;
    for (uint32_t index = 0; index < before->node_count; index++) {
        const struct cpir_node *directory = &before->nodes[index];
        if (!S_ISDIR(directory->mode))
            continue;
        if (search->now[index] == CPIR_NO_NODE)
            pair(search, index, find_directory(search, index));
        uint32_t now = search->now[index];
        for (size_t i = 0; now != CPIR_NO_NODE && i < directory->directory.entry_count; i++) {
            const struct cpir_entry *entry = cpir_entry_at(before, directory, i);
            if (search->now[entry->node] == CPIR_NO_NODE)
                pair(search, entry->node,
                     cpir_catalog_lookup(search->after, now, cpir_entry_name(before, entry)));
        }
    }
}

static void pair_file(struct search *search, uint32_t index)
{
    uint64_t hash = hash_of_node(search->before, index);
    size_t first = first_with(search, hash);
    if (!has_hash(search, first, hash))
        return;
    uint32_t *used = &search->features[first].used;
    while (search->now[index] == CPIR_NO_NODE && has_hash(search, first + *used, hash))
        pair(search, index, search->features[first + (*used)++].node);
}

uint32_t *renames_find(const struct cpir_generation *before, const struct cpir_generation *after)
{
    size_t count = before->catalog.node_count;
    CPIR_FREED bool *taken = cpir_alloc(after->catalog.node_count, sizeof *taken);
    CPIR_FREED uint32_t *votes = cpir_alloc(after->catalog.node_count, sizeof *votes);
    struct search search = {.before = &before->catalog,
                            .after = &after->catalog,
                            .now = cpir_alloc(count, sizeof *search.now),
                            .taken = taken,
                            .votes = votes};
    for (uint32_t index = 0; index < count; index++) {
        search.now[index] = CPIR_NO_NODE;
        pair(&search, index, cpir_generation_find(after, before->catalog.nodes[index].inode));
    }
    index_new_nodes(&search);
    pair_directories(&search);
    for (uint32_t index = 0; index < count; index++)
        if (search.now[index] == CPIR_NO_NODE && !S_ISDIR(before->catalog.nodes[index].mode))
            pair_file(&search, index);
    free(search.features);
    return search.now;
}
