/* Trains the dictionary that lets small files compress almost as well as they would together. */
#pragma once

#include "drive/catalog/catalog.h"

struct cpir_trainer {
    size_t dictionary_size; /* 0 if the files are too few for one */
    uint64_t chance;        /* of a file to be sampled, in parts of 2^32 */
    uint8_t *samples;
    size_t *sizes;
    size_t bytes, room, count, capacity;
};

/* For the files of `catalog` that have no place. */
struct cpir_trainer cpir_trainer_start(const struct cpir_catalog *catalog);
void cpir_trainer_free(struct cpir_trainer *trainer);

/* How many of a file's first bytes it wants, if any. Then put them at `cpir_trainer_room`, and
 * call `cpir_trainer_add`. The same files give the same dictionary. */
size_t cpir_trainer_wants(const struct cpir_trainer *trainer, const struct cpir_node *file);
uint8_t *cpir_trainer_room(struct cpir_trainer *trainer);
void cpir_trainer_add(struct cpir_trainer *trainer, size_t size);

/* Gives `catalog` a dictionary, if one pays at this level. It outlives the files that it came from,
 * so it takes only text that several of them have. */
void cpir_trainer_finish(struct cpir_trainer *trainer, unsigned level,
                         struct cpir_catalog *catalog);
