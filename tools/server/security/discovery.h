/* What the server says of itself and of its endpoints (Part 4, 5.5). */
#ifndef UASPACE_SERVER_DISCOVERY_H
#define UASPACE_SERVER_DISCOVERY_H

#include "tools/server/sessions/request.h"

/* The endpoints, in the request's arena, for a client that reached the server by `url`. */
uas_status discovery_endpoints(request *asked, uas_string url, ua_endpoint_description **endpoints,
                               uint32_t *count);

#endif
