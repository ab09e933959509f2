/* Between the planner and `cache_dir`. Unless it says otherwise, each function is called with the
 * client's mutex held, lets go of it while it uses the disk, and does nothing if there is none. */
#pragma once

#include "client/reading/client_state.h"

/* Tells the planner how far runs may go ahead of their readers. Keeps the mutex. */
void cpir_set_disk_limit(struct cpir_client *client);

/* The `cache_size` that lets a run of `bytes` go out whole. */
uint64_t cpir_disk_size_for(uint64_t bytes);

/* Another process may have brought a page that the planner lacks. False if the generation has
 * changed meanwhile. */
CPIR_MUST_CHECK bool cpir_look_on_disk(struct cpir_client *client, uint32_t page);

/* Settles the entry of a wait that `loads`. */
void cpir_load_from_disk(struct cpir_client *client, const struct cpir_wait *wait);

/* A program has used a page, which is pinned. */
void cpir_renew_on_disk(struct cpir_client *client, struct cpir_page *page);
