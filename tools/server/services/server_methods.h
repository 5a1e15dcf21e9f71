/* The Methods that a server answers itself, and not through a handler in the space. */
#ifndef UASPACE_SERVER_SERVER_METHODS_H
#define UASPACE_SERVER_SERVER_METHODS_H

#include "tools/server/sessions/request.h"

/* Checks that the inputs are scalars of these built-in types, of which a 0 ends the list. */
uas_status check_inputs(request *asked, const ua_call_method_request *call, const uint8_t *types,
                        ua_call_method_result *result);

/* subscription_methods.c: those about the Session's own Subscriptions. Whoever may subscribe may
 * call them. */

bool is_subscription_method(const uas_node_id *method);

/* Gives false, and does nothing, if the call is not for one of these. `room` is how many bytes of
 * outputs the response still takes. */
bool subscription_method_call(request *asked, const ua_call_method_request *call, size_t *room,
                              ua_call_method_result *result, uas_status *status);

/* role_methods.c: those of the RoleSet and its Roles (Part 18, 4.2 and 4.4). */

typedef struct role_call role_call;

bool is_role_method(const uas_snapshot *snapshot, uas_handle method);

/* Gives false, and does nothing, if the call is not for one of these. Otherwise it checks the call
 * and its caller and, unless `status` is Bad, leaves the rest to role_method_run(). */
bool role_method_prepare(request *asked, const ua_call_method_request *call,
                         ua_call_method_result *result, role_call **prepared, uas_status *status);

/* For a job. */
uas_status role_method_run(request *asked, const role_call *call, ua_call_method_result *result);

#endif
