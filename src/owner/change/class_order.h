/* Puts the segments of a new generation of format 2 in the order of their size classes. */
#pragma once

#include "drive/catalog/catalog.h"

/* Gives the segments that a file lies in its class. */
void cpir_classify_segments(struct cpir_manifest *manifest, const struct cpir_node *file);

/* Gives each segment the class of its files, which all have one; a segment without files keeps its
 * own. Within a class the order stays, so files that go on into the next segment still do. */
void cpir_order_by_class(struct cpir_manifest *manifest, struct cpir_catalog *catalog);
