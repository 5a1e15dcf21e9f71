/* The monitor's web server. One thread does it all, and no request does more than a bounded amount
 * of work. A response is whole in memory before it is sent, so a slow client holds no snapshot. */
#ifndef UASPACE_MONITOR_WEB_H
#define UASPACE_MONITOR_WEB_H

#include <microhttpd.h>

#include <uaspace/events.h>

#include "tools/monitor/report.h"

/** Returns from the calling function unless `call` gives UAS_GOOD. */
#define WEB_TRY(call)                                                                              \
    do {                                                                                           \
        uas_status web_status = (call);                                                            \
        if (web_status != UAS_GOOD)                                                                \
            return web_status;                                                                     \
    } while (0)

enum {
    WEB_LOGGED_EVENTS = 256
};

/** The latest Events, as JSON. It subscribes only while somebody keeps asking for them. */
typedef struct web_event_log {
    uas_subscription *subscription;
    uint64_t last_asked_ms;
    uint64_t next;                   /**< the sequence number of the next Event; from 1 */
    uint64_t first;                  /**< none is missing from this one on */
    char *events[WEB_LOGGED_EVENTS]; /**< by sequence number, round and round */
} web_event_log;

typedef struct web_site {
    uas_space *space;
    const uas_caller *caller; /**< never NULL */
    const char *const *hosts; /**< names that it answers to, and then NULL */
    bool is_loopback;

    uas_stats *steady; /**< sampled each second, so that its rates are even */
    uas_stats *fresh;  /**< sampled for each scrape as well */
    web_event_log log;
} web_site;

typedef struct web_request {
    web_site *site;
    struct MHD_Connection *connection;
    uas_arena arena;
    uas_json json;       /**< the response, JSON or not; its snapshot is the request's */
    unsigned code;       /**< of HTTP, unless the route fails */
    const char *message; /**< why it failed; NULL for the library's message */
} web_request;

/* http.c */

/** Serves on a listening socket, which it takes over. NULL if that failed. */
struct MHD_Daemon *web_start(web_site *site, int listener);

/** Whether the value of a Host header names this server. */
bool web_is_own_host(const web_site *site, const char *header);

/* request.c */

/** Sets the request's message, and returns `status`. */
uas_status web_fail(web_request *request, uas_status status, const char *format, ...)
    CLI_PRINTF(3, 4);

/** A parameter of the query, or the null string. */
uas_string web_parameter(const web_request *request, const char *name);

/* Each of these leaves its result alone if the parameter was not given. */

uas_status web_number(web_request *request, const char *name, uint64_t min, uint64_t max,
                      uint64_t *number);

/** One of `choices`, such as "a|b": its position. */
uas_status web_choice(web_request *request, const char *name, const char *choices,
                      uint32_t *choice);

/** The node that the parameter `node` names, by NodeId or browse path. */
uas_status web_node(web_request *request, uas_handle *node);

/** Writes `cursor`, as a string since it needs all 64 bits, or null at the end. */
void web_put_cursor(uas_json *json, uint64_t cursor, bool is_end);

/* values.c */

/** Writes the DisplayName's text, or null for a node that is gone or hidden. */
void web_put_name(uas_json *json, const char *key, uas_handle node);

/** Writes the members `text` and `DataValue`; the last without its value if that is very large. */
void web_put_value(uas_json *json, const uas_node_id *data_type, const uas_data_value *value);

/** Whether a value is too large to be sent. */
bool web_is_large(const uas_variant *value);

/** Writes `unit` and `range` into an open object, if the Variable has them. */
void web_put_scale(uas_json *json, uas_handle variable);

/* nodes.c */

/** Writes the members that describe a node, and the path of nodes that leads to it. */
void web_put_node(uas_json *json, uas_handle node, const uas_node_info *info);

/* events.c */

/** Takes in new Events, or unsubscribes if nobody has asked for a while. */
void web_tend_log(web_site *site);
void web_close_log(web_event_log *log);

/* The routes. Those under /api that read nodes write into an open object, with a snapshot. */

uas_status web_get_node(web_request *request);
uas_status web_get_browse(web_request *request);
uas_status web_get_values(web_request *request);
uas_status web_get_search(web_request *request);
uas_status web_get_changes(web_request *request);
uas_status web_get_events(web_request *request);

#endif
