#include "identity.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15

uint64_t identity_mix(uint64_t hash, uint64_t value)
{
    for (int round = 0; round < 3; round++) {
        hash = (hash + value + 1) * GOLDEN_RATIO;
        hash ^= hash >> 29;
    }
    return hash;
}

uint64_t identity_mix_text(uint64_t hash, const char *text)
{
    for (; *text != '\0'; text++)
        hash = identity_mix(hash, (uint8_t)*text);
    return hash;
}

struct identity identity_of(const struct cpir_catalog *catalog, uint32_t index)
{
    const struct cpir_node *node = &catalog->nodes[index];
    uint64_t version = node->mode & S_IFMT;
    if (S_ISREG(node->mode))
        version = identity_mix(identity_mix(version, node->size), node->file.content);
    if (S_ISLNK(node->mode))
        version = identity_mix_text(version, cpir_link_target(catalog, node));
    return (struct identity){node->inode, version};
}

uint32_t identity_find(const struct cpir_generation *generation, struct identity identity)
{
    uint32_t index = cpir_generation_find(generation, identity.inode);
    return index != CPIR_NO_NODE &&
                   identity_of(&generation->catalog, index).version == identity.version
               ? index
               : CPIR_NO_NODE;
}

uint64_t identity_number(struct identity identity)
{
    return cpir_max(identity_mix(identity.inode, identity.version) >> 1, 2);
}

uint64_t identity_next_number(uint64_t taken)
{
    return identity_number((struct identity){taken, 0});
}
