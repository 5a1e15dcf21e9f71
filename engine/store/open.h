/* Making and ending the store's part of an attachment. */
#ifndef ENGINE_STORE_OPEN_H
#define ENGINE_STORE_OPEN_H

#include "engine/store/space.h"

/* Makes an empty space, at commit 0 and without even namespace 0, that has no name until
 * store_reveal(). `options` has been through options_load(). */
uas_status store_create(const char *name, const uas_create_options *options,
                        const store_hooks *hooks, uas_space **space);
uas_status store_reveal(uas_space *space);

uas_status store_open(const char *name, const uas_attach_options *options,
                      bool may_take_spare_slots, const store_hooks *hooks, uas_space **space);
void store_close(uas_space *space);

#endif
