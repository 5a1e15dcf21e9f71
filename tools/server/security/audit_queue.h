/* Building audit Events on the loop, and raising them, in order, on another thread. Every call
 * takes a NULL record, which is what one that is not wanted or finds no room comes as. */
#ifndef UASPACE_SERVER_SECURITY_AUDIT_QUEUE_H
#define UASPACE_SERVER_SECURITY_AUDIT_QUEUE_H

#include "tools/frame/command.h"
#include "tools/server/server.h"

typedef struct audit_record audit_record;

/* What every audit Event says. */
typedef struct audit_action {
    uint32_t type; /* in namespace 0 */
    const char *name;
    uas_status result;
    uas_string entry_id;
    const uas_caller *caller; /* may be NULL */
    uas_string user;          /* in place of the caller's, unless null */
    bool is_cheap; /* anyone can cause it, so it gives way to the rest when the queue fills up */
} audit_action;

audit_record *audit_begin(server *host, const audit_action *action);

/* Each copies its value. A long text is cut short, and any other large value is left out. */
void audit_add(audit_record *record, const char *field, uas_variant value);
void audit_add_text(audit_record *record, const char *field, uas_string text);
void audit_add_node_id(audit_record *record, const char *field, const uas_node_id *id);
void audit_add_array(audit_record *record, const char *field, unsigned type, const void *elements,
                     size_t count);
void audit_add_structure(audit_record *record, const char *field, const codec_type *type,
                         const void *value);

/* Makes `source` the Event's SourceNode. If SecurityAdmin may not receive its Events, the Server
 * object takes its place; then, or if SecurityAdmin may not read it, the fields that are added
 * after this call are left out. */
void audit_set_source(audit_record *record, const uas_node_id *source);

/* Queues the Event, with a Message of its action, its result and this. */
void audit_finish(audit_record *record, const char *format, ...) CLI_PRINTF(2, 3);

#endif
